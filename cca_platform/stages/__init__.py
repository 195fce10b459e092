"""Each asset's tables from its stored inputs. The assets write what these give, and `cca audit` compares it."""
