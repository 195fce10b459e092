"""Answers a buyer's question: which supplier should get this order?"""
