//! Finds other nodes by discovery v4.
