"""Reads exports of Cochrane reviews as the review itself read them."""
