"""What the names and the calls in a formula mean. `Scope` knows the names, and `Resolver` reads formulas with them."""
