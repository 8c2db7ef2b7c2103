"""Private, except for what ``pvfmeta`` exports. What a fit returns."""
