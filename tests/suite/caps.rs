//! When the system refuses memory, a command or a call of the API works or gives an error. It never crashes.
#![cfg(target_os = "linux")]

use std::process::Command;

use residua::{Engine, Error, ErrorKind, ImpAnalysis, Value, cfa};

use crate::tool::{Folder, binary};

const POWER: &str = "(define (power x n) (if (= n 0) 1 (* x (power x (- n 1)))))";
const DOUBLING: &str = "read(b); a := 1; while a < 4 do a := a + a od; write(a + b)";

/// Forms that take memory without end, each of another sort.
const GREEDY: [&str; 9] = [
    "(let grow ((all '())) (grow (keep (cons all all))))",
    "(let grow ((all '())) (grow (keep (cons (make-vector 300000 0) all))))",
    "(let deeper () (+ 1 (deeper)))",
    "(let grow ((all '())) (grow (keep (cons (+ (length all) (keep huge)) all))))",
    "(let ((port (open-output-string)) (text (make-string 50000 #\\a))) (let grow () (write-string text port) (grow)))",
    "(let grow ((text \"a\")) (grow (symbol->string (string->symbol (string-append text text)))))",
    "(let deeper ((n 0)) (if (= n 300000) (let grow ((all '())) (grow (keep (cons (down n) all)))) (+ 1 (deeper (+ n 1)))))",
    "(let grow ((text \"a \")) (read (open-input-string (string-append \"(\" text \")\"))) (grow (string-append text text)))",
    "(make-list 1000000000 0)",
];

fn greedy(form: &str) -> String {
    format!(
        "(define kept #f) (define (keep x) (set! kept x) kept) (define huge (expt 2 1000000))
         (define (down n) (if (= n 0) (call/cc keep) (keep (down (- n 1)))))
         (define (f) {form})"
    )
}

fn capped(folder: &Folder, mebibytes: usize, arguments: &str) -> crate::tool::Ended {
    let line = format!("ulimit -v {}; exec \"$0\" {arguments}", mebibytes << 10);
    folder.run(Command::new("sh").args(["-c", &line]).arg(binary()), "5")
}

#[test]
fn every_command_works_or_fails_cleanly_under_any_cap() {
    let folder = Folder::new();
    folder.write("power.scm", POWER).write("a.imp", DOUBLING).write("one.scm", "(display 1)");
    folder.write("deep.scm", format!("(display {}1{})", "(- ".repeat(5000), ")".repeat(5000)));
    folder.write("long.scm", format!("({})", "1 ".repeat(100_000)));
    let least = (8..).step_by(4).find(|&cap| capped(&folder, cap, "--version").status == Some(0)).unwrap();
    for arguments in [
        "run one.scm",
        "run deep.scm",
        "run power.scm -e power -s n=3 -- 2",
        "specialize power.scm -e power -s x=@long.scm -s n=0",
        "bta power.scm -e power -s n --format html",
        "cfa power.scm --engine generic",
        "run a.imp",
        "slice a.imp --backward 1",
        "analyze signs a.imp",
    ] {
        for cap in [least, least + 10, least + 20, least + 40] {
            let ended = capped(&folder, cap, arguments);
            let is_clean = ended.status == Some(1) && ended.stderr.contains("out of memory");
            assert!(ended.status == Some(0) || is_clean, "{arguments} in {cap} MiB: {ended:?}");
        }
        capped(&folder, 290, arguments).success(arguments).unwrap();
    }
}

#[test]
fn a_greedy_program_ends_in_an_error_and_its_output_is_kept() {
    let folder = Folder::new();
    for form in GREEDY {
        folder.write("p.scm", greedy(&format!("(display 'before) {form}")));
        let ended = capped(&folder, 120, "run p.scm -e f");
        let is_told = ended.stderr.contains("out of memory") || ended.stderr.contains("too deep");
        assert!(ended.status == Some(1) && ended.stdout == "before" && is_told, "{form}: {ended:?}");
    }
}

/// Runs `test` again in a process of its own for each of `settings`. There, it runs `work` with that setting.
fn apart(test: &str, settings: &[usize], work: impl Fn(usize)) {
    const SETTING: &str = "RESIDUA_TEST_SETTING";
    if let Ok(setting) = std::env::var(SETTING) {
        return work(setting.parse().unwrap());
    }
    for setting in settings {
        let mut command = Command::new(std::env::current_exe().unwrap());
        // A thread's own arena would be room that the cap does not see.
        command
            .args(["--exact", &format!("caps::{test}")])
            .env(SETTING, setting.to_string())
            .env("MALLOC_ARENA_MAX", "1");
        let ended = Folder::new().run(&mut command, "");
        assert!(ended.status == Some(0) && ended.stdout.contains("1 passed"), "with {setting}: {ended:?}");
    }
}

/// Lets the address space of this process grow by no more than this.
fn cap(mebibytes: usize) {
    let pages: usize =
        std::fs::read_to_string("/proc/self/statm").unwrap().split(' ').next().unwrap().parse().unwrap();
    let bytes = (pages * 4096 + (mebibytes << 20)) as u64;
    // SAFETY: the pointer is to a limit, which outlives the call.
    let status =
        unsafe { libc::setrlimit(libc::RLIMIT_AS, &libc::rlimit { rlim_cur: bytes, rlim_max: bytes }) };
    assert_eq!(status, 0);
}

/// Whether it worked. If not, that must be for want of memory.
#[track_caller]
fn worked<T>(outcome: Result<T, Error>) -> bool {
    let Err(error) = outcome else { return true };
    assert!(error.kind() == ErrorKind::Stack || error.to_string().contains("out of memory"), "{error}");
    false
}

fn cube() -> Result<residua::Compiled, Error> {
    let analysis = Engine::new().load("power.scm", POWER, "power")?.analyse(&["n"])?;
    let mut compiled = analysis.specialize(&[3.into()])?.compile()?;
    assert_eq!(compiled.call(&[2.into()])?, 8.into());
    Ok(compiled)
}

#[test]
fn the_api_works_or_gives_an_error_under_any_cap() {
    apart("the_api_works_or_gives_an_error_under_any_cap", &[0, 3, 12, 30, 80], |mebibytes| {
        let (long, deep) =
            (format!("({})", "1 ".repeat(300_000)), format!("{}1{}", "(- ".repeat(5000), ")".repeat(5000)));
        let (json, text) = (format!("[{}1]", "1,".repeat(300_000)), Value::from("a".repeat(30 << 20)));
        let engine = Engine::new().time_limit(None).capture_console("5");
        let call =
            |source: &str, arguments: &[Value]| engine.load("f.scm", source, "f")?.compile()?.call(arguments);
        cap(mebibytes);
        assert!(worked(cube()) || mebibytes < 80);
        worked(long.parse::<Value>());
        worked(Value::from_json(&json));
        worked(call(&format!("(define (f) {deep})"), &[]));
        worked(call("(define (f) (make-list 400000 0))", &[]));
        assert!(!worked(call("(define (f text) 0)", &[text])));
        let imp = engine.load_imp("a.imp", DOUBLING, &[], ImpAnalysis::Auto);
        worked(imp.and_then(|analysis| analysis.specialize(&[])?.compile()?.call(&[])));
        let flow =
            engine.load("power.scm", POWER, None).map(|program| program.control_flow(Default::default()));
        worked(flow.and_then(|flow| Ok(flow.analyzer(cfa::Engine::Generic)?.run(&["power"])?)));
        for form in GREEDY {
            assert!(!worked(call(&greedy(form), &[])), "{form}");
        }
    });
}

#[test]
fn work_that_grows_far_beyond_its_input_gives_an_error_under_a_cap() {
    apart("work_that_grows_far_beyond_its_input_gives_an_error_under_a_cap", &[0, 6, 24], |mebibytes| {
        let chain: String =
            (1..3000).map(|i| format!("(define (f{i} x) (x f{})) (f{i} f{})", i - 1, i / 2)).collect();
        let large = Engine::new().load("chain.scm", &format!("(define (f0 x) x) {chain}"), None).unwrap();
        let growing = "(define (f n x) (if (= n 0) '() (cons (make-vector 4000 x) (f (- n 1) x))))";
        let small = Engine::new().load("f.scm", growing, "f").unwrap().analyse(&["n"]).unwrap();
        small.specialize(&[1.into()]).unwrap();
        cap(mebibytes);
        let flow = large.control_flow(Default::default());
        let solved = worked(
            flow.analyzer(cfa::Engine::Native)
                .and_then(|mut analyzer| analyzer.solve(&[]))
                .map_err(Error::from),
        );
        assert!(!solved || mebibytes > 0);
        assert!(!worked(small.specialize(&[100_000.into()])) || mebibytes > 6);
    });
}

#[test]
fn many_programs_share_a_capped_address_space() {
    apart("many_programs_share_a_capped_address_space", &[8 << 10], |mebibytes| {
        cap(mebibytes);
        let all: Vec<_> = (0..40).map(|_| cube()).collect();
        let count = all.into_iter().map(worked).filter(|&worked| worked).count();
        assert!((4..40).contains(&count) && worked(cube()), "{count}");
    });
}

#[test]
fn with_few_mappings_left_compiling_works_or_gives_an_error() {
    apart("with_few_mappings_left_compiling_works_or_gives_an_error", &[0], |_| {
        let mut pages = Vec::with_capacity(1 << 21);
        // Neighbours differ, so the system cannot join them.
        for protection in [libc::PROT_NONE, libc::PROT_READ].into_iter().cycle().take(pages.capacity()) {
            // SAFETY: a fresh anonymous mapping overlaps nothing.
            match unsafe {
                libc::mmap(
                    std::ptr::null_mut(),
                    4096,
                    protection,
                    libc::MAP_PRIVATE | libc::MAP_ANONYMOUS,
                    -1,
                    0,
                )
            } {
                libc::MAP_FAILED => break,
                page => pages.push(page),
            }
        }
        let outcomes = [(); 16].map(|()| {
            let outcome = worked(cube());
            // SAFETY: the page was mapped above, and nothing uses it.
            unsafe { libc::munmap(pages.pop().unwrap(), 4096) };
            outcome
        });
        assert!(outcomes[15] && (!outcomes[0] || pages.len() > 1 << 20), "{outcomes:?}");
    });
}

#[test]
fn where_no_memory_may_become_code_compiling_gives_an_error() {
    apart("where_no_memory_may_become_code_compiling_gives_an_error", &[0], |_| {
        // SAFETY: the call takes no pointer. A kernel before 6.3 refuses it.
        let is_denied = unsafe {
            libc::prctl(libc::PR_SET_MDWE, libc::PR_MDWE_REFUSE_EXEC_GAIN as libc::c_ulong, 0u64, 0u64, 0u64)
        } == 0;
        let message = cube().err().map(|error| error.to_string());
        assert_eq!(
            message.as_ref().map(|text| text.contains("no memory to be executed")),
            is_denied.then_some(true),
            "{message:?}"
        );
    });
}
