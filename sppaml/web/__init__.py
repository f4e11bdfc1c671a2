"""The two local web apps: requests in, JSON and pages out. No method lives here."""
