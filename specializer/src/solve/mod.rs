//! Which residual functions there are, and the passes that repeat until their assumptions hold.

pub mod driver;
pub mod key;
pub mod lessons;
pub mod memo;
pub mod pass;
pub mod review;
