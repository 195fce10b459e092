"""Offsets debts between firms under a choice of policies, and logs how much of each invoice every operation used."""
