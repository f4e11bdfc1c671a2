"""The two local web apps: requests in, JSON and pages out. They contain no analysis code."""
