//! A stratum bridge for Kaspa.
