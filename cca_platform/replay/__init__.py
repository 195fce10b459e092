"""The independent replay of the clearing logs. It never imports `clearing`."""
