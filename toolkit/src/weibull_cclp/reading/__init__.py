"""Reading time records and limits from files, in the forms that people and their tools save.

`opening` and the modules that it imports do not load pandas, so that a file with a wrong header can
be refused quickly.
"""
