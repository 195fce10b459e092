"""Reads from a workbook what the library calamine does not report, and repairs what that library would misread."""
