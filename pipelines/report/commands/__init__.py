"""The pages and lines that commands give, beside a refit's report."""
