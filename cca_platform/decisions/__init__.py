"""What an order adds under the joint policy: tried on the past for an estimate, and on what followed for a test."""
