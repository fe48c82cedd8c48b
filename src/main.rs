fn main() -> std::process::ExitCode {
    dgfv::command_line()
}
