"""The asset graph as data, what is out of date, and each asset's tables from its inputs. It loads without Dagster."""
