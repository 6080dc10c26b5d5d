"""States in other forms: Fock space, Wigner plots and Strawberry Fields."""
