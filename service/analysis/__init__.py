"""From stored runs to what can be published: comparisons, profiles and figures."""
