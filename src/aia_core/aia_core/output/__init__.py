"""Run folders, reports and animations."""
