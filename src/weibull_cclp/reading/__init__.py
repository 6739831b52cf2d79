"""Time records and limits, read from files as people and their tools really save them.

`opening` and what it imports need no pandas, so that a wrong file can be refused at once.
"""
