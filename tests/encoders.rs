//! Stock encoders as hosts.
