"""What a reader is told beside a result: its cautions, its routine notes and its coverage."""
