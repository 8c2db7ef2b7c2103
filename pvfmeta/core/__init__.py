"""Private, except for what ``pvfmeta`` exports. Contracts, studies and confidence distributions."""
