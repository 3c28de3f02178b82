//! The `residua` command.

#[global_allocator]
static ALLOCATOR: residua_runtime::ExitOnRefusal = residua_runtime::ExitOnRefusal;

fn main() -> std::process::ExitCode {
    residua::command::main()
}
