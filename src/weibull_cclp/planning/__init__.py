"""From time records to a staffing plan and a report. Notebook 06 shows the steps in order."""
