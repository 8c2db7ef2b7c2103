"""What a fit returns: the statsmodels-style face of the engine."""
