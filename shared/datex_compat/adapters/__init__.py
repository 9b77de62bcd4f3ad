"""Earlier functions and classes whose arguments have changed, written over today's."""
