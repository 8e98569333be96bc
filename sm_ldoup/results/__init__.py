"""What a fit returns: summaries, forecasts, diagnostics and the bootstrap."""
