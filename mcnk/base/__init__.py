"""What every layer shares: errors, numbers as people type them, periods and printed reports."""
