"""GMACS files to and from a Model and its inputs. No numerics."""
