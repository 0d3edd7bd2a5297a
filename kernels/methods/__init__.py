"""Methods of integration: a step goes in, and its dense output and its error come out."""
