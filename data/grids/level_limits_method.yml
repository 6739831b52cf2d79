# For notebook 03. Each table of the paper stands for its job and cluster limits.
level: [0.9, 0.95, 0.99]
table: ["4-2", "4-3"]
method: [normal, base, exact]
case: [I, II]
