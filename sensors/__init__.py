"""Defines the sensors and schedules. They decide what to run from the same plan as `cca run`."""
