//! Frames, base packets and signed discovery packets.
