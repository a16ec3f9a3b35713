"""Goals, and the routes to them round fixed obstacles."""
