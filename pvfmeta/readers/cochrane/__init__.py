"""Private. Exports of Cochrane reviews, read as the review itself read them."""
