"""The paper's two problems, fixed and joint, as the harness sees them."""
