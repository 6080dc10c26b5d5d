"""The Fisher information of a family of states."""
