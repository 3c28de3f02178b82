//! How a run ends when a limit or a signal stops it.

use std::fs::File;
use std::os::unix::process::ExitStatusExt;
use std::process::{Child, Command, Stdio};
use std::time::Duration;

use wait4::Wait4;

use crate::tool::{Folder, binary, wait};

/// Runs `program` in `folder`, with its output and errors going to the files `out` and `errors`.
fn start(folder: &Folder, program: &str, flags: &[&str]) -> Child {
    let [out, errors] = ["out", "errors"].map(|name| File::create(folder.path(name)).unwrap());
    let mut command = Command::new(binary());
    command.current_dir(folder.write("p.scm", program).path("")).args(["run", "p.scm"]).args(flags);
    command.stdin(Stdio::piped()).stdout(out).stderr(errors).spawn().unwrap()
}

#[test]
fn a_signal_sends_off_what_was_written() {
    for (signal, number, rest) in [
        ("INT", 2, "(let spin () (spin))"),
        ("INT", 2, "(read-line)"),
        ("INT", 2, "(let spin () (expt 7 300000) (spin))"),
        ("TERM", 15, "(let spin () (write '(a) (open-output-string)) (spin))"),
    ] {
        let folder = Folder::new();
        let program = format!(
            "(define log (open-output-file \"log\")) (write 'filed log) (display \"shown\")
             (open-output-file \"ready\") {rest} (close-port log)"
        );
        let child = start(&folder, &program, &[]);
        (0..6000)
            .take_while(|_| !folder.path("ready").exists())
            .for_each(|_| std::thread::sleep(Duration::from_millis(10)));
        let kill = format!("kill -{signal} {}", child.id());
        assert!(Command::new("sh").args(["-c", &kill]).status().unwrap().success());
        assert_eq!(wait(child).signal(), Some(number), "{rest}");
        assert_eq!([folder.read("out"), folder.read("log")], ["shown", "filed"], "{rest}");
    }
}

#[test]
fn a_runaway_allocation_stays_near_the_limit_and_shows_its_place() {
    const LIMIT: u64 = 64 << 20;
    let peak = |program: &str| {
        let folder = Folder::new();
        let used = start(&folder, program, &["--max-memory", "64M"]).wait4().unwrap().rusage.maxrss;
        (used, folder.read("errors"))
    };
    let (idle, _) = peak("(car '(1))");
    for growth in ["(cons 1 all)", "(cons (make-vector 30 0) all)", "(cons (make-vector 500000 0) all)"] {
        let (used, errors) = peak(&format!("(let loop ((all '()))\n (loop {growth}))"));
        assert!(errors.contains("the memory limit is 64 MiB") && errors.contains("p.scm:2:"), "{errors}");
        assert!(used < idle + LIMIT * 3 / 2, "{growth} took {used} bytes");
    }
}

#[test]
fn allocation_in_a_deep_recursion_leaves_no_pointers_in_later_frames() {
    let sieve = "(define (from n) (cons n (lambda () (from (+ n 1)))))
        (define (without p s)
          (define (next s) (skip ((cdr s))))
          (define (skip s)
            (if (= (remainder (car s) p) 0) (skip ((cdr s))) (cons (car s) (lambda () (next s)))))
          (skip s))
        (define (sieve s) (cons (car s) (lambda () (sieve (without (car s) ((cdr s)))))))
        (define (nth s n) (if (= n 0) (car s) (nth ((cdr s)) (- n 1))))";
    let peak = |count: u32| {
        let folder = Folder::new();
        let ended = start(&folder, &format!("{sieve} (nth (sieve (from 2)) {count})"), &[]).wait4().unwrap();
        assert!(ended.status.success());
        ended.rusage.maxrss
    };
    let (idle, used) = (peak(1), peak(2500));
    assert!(used < idle + (24 << 20), "{used} bytes against {idle}");
}
