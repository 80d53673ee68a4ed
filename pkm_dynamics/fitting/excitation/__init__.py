"""Choose a motion whose log determines the masses and the friction well."""
