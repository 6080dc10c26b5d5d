"""The paper's dual, at a fixed temperature."""
