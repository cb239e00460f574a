"""What the offline report and the console share: plots, tables, templates and their look."""
