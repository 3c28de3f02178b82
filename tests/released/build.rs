//! Turns on the part of `api.rs` that checks the `Serialize` impls.

fn main() {
    println!("cargo::rustc-cfg=with_serde");
}
