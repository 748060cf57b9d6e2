"""Language models, all compiled to one kind of automaton."""
