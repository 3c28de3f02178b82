//! Nested calls of primitives beside the text of their results. Those that R7RS leaves open are Guile's.

use residua_frontend::datum::Data;
use residua_frontend::prim::Prim;
use residua_frontend::read::read_datum;

use crate::ports::{CHUNK, Input, State};
use crate::{Console, Error, ErrorKind, Host, Limits, Style, Value, View, Vm};

/// A machine that touches nothing outside it.
fn machine(input: &str) -> Vm {
    let mut vm = Vm::with_limits(Limits { memory: 16 << 20, ..Limits::default() }).unwrap();
    let console = Console::Captured { input: input.into() };
    vm.set_host(Host { console, files: false, environment: false, ..Host::default() });
    vm
}

fn parse(vm: &mut Vm, text: &str) -> Value {
    let mut data = Data::new();
    let root = read_datum(&text.into(), 0, &mut data).unwrap();
    vm.import(&data, root)
}

/// The symbol `it` stands for `subject`.
fn evaluate(vm: &mut Vm, form: Value, subject: Value) -> Result<Value, Error> {
    let Some((head, rest)) = vm.as_pair(form) else {
        return Ok(if form == vm.symbol("it") { subject } else { form });
    };
    let View::Symbol(name) = vm.view(head) else { panic!("no operator") };
    let forms: Vec<Value> = vm.items(rest).collect();
    let Some(prim) = Prim::named(name) else {
        assert_eq!(&**name, "quote");
        return Ok(forms[0]);
    };
    let operands: Result<Vec<_>, _> = forms.into_iter().map(|form| evaluate(vm, form, subject)).collect();
    vm.apply(prim, &operands?)
}

/// Checks lines of `FORM => RESULT`, or of `FORM !> MESSAGE`. A line of `FORM` alone gives `it` its value.
fn check_in(vm: &mut Vm, mut subject: Value, cases: &str) {
    for case in cases.lines().map(str::trim) {
        let source = case.split(" => ").flat_map(|text| text.split(" !> ")).next().unwrap();
        let form = parse(vm, source);
        let found = match evaluate(vm, form, subject) {
            Ok(value) if source == case => {
                subject = value;
                continue;
            }
            Ok(value) => format!("{source} => {}", vm.to_text(value, Style::Write)),
            Err(error) => format!("{source} !> {error}"),
        };
        assert_eq!(found, case);
    }
}

fn check(cases: &str) {
    check_in(&mut machine(""), Value::FALSE, cases);
}

#[test]
fn exact_arithmetic_never_overflows() {
    check(
        "(+ 4611686018427387903 1) => 4611686018427387904
        (eq? (- (+ 4611686018427387903 1) 1) 4611686018427387903) => #t
        (- -4611686018427387904) => 4611686018427387904
        (quotient -9223372036854775808 -1) => 9223372036854775808
        (* 99999999999 99999999999) => 9999999999800000000001
        (modulo (- (expt 10 30)) 7) => 6
        (list (floor-quotient -7 2) (quotient -7 2) (modulo -7 2) (remainder -7 2)) => (-4 -3 1 -1)
        (list (/ 6 -4) (/ 2) (+ 1/6 1/3 1/2) (* 2/3 9/4) (- 1/2 1/2) (expt -2/3 -3)) => (-3/2 1/2 1 3/2 0 -27/8)
        (list (round 5/2) (round 7/2) (round -5/2) (round 8/3) (truncate -8/3) (ceiling 1/3)) => (2 4 -2 3 -2 1)
        (list (%bit-and 12 10) (%bit-and 12 -5) (%bit-or 12 10)) => (8 8 14)
        (list (gcd) (gcd -12 18) (lcm 4 -6) (lcm 0 0) (rationalize 3/10 1/10)) => (0 6 12 0 1/3)
        (list (sqrt 16) (sqrt 1/4) (sqrt (expt 10 40)) (%exact-integer-sqrt 17)) => (4 1/2 100000000000000000000 4)
        (list (expt 1 (expt 10 30)) (expt -1 (+ 1 (expt 10 30))) (expt 0 (expt 10 30))) => (1 -1 0)",
    );
}

#[test]
fn inexactness_spreads() {
    check(
        "(list (* 0 1.5) (max 3 2.0) (min 1 +nan.0) (- 0.0) (- 0 0.0) (/ 1 0.0)) => (0.0 3.0 +nan.0 -0.0 -0.0 +inf.0)
        (list (quotient 7.0 2) (gcd 4.0 6) (denominator 0.5) (round 2.5)) => (3.0 2.0 2.0 2.0)
        (list (exact 0.25) (exact 1e19) (inexact 1/3)) => (1/4 10000000000000000000 0.3333333333333333)
        (list (expt 2.0 0) (expt 4 1/2) (expt 1.1 1000) (log 8 2) (sin 0)) => (1 2.0 2.469932918005993e41 3.0 0)
        (list (sqrt -4) (* 1+2i 3-i) (/ 5+5i 1+2i) (magnitude 3+4i)) => (0.0+2.0i 5.0+5.0i 3.0-1.0i 5.0)
        (list (expt 0.0 0) (sqrt -1.0-0.0i) (log -0.0)) => (1.0 0.0+1.0i -inf.0+3.141592653589793i)
        (list (round (log (expt 10 400))) (round (/ (sqrt (expt 10 401)) 1e198))) => (921.0 316.0)",
    );
}

#[test]
fn comparisons_are_exact_across_kinds() {
    check(
        "(list (= 9007199254740993 9007199254740992.0) (> 9007199254740993 9007199254740992.0)) => (#f #t)
        (list (< 0.3333333333333333 1/3) (< (expt 10 400) +inf.0) (< 1 +nan.0) (= 1 1.0+0.0i)) => (#t #t #f #t)
        (list (eqv? 0.0 -0.0) (eqv? 1 1.0) (eqv? +nan.0 (/ 0.0 0.0)) (eqv? 1/2 (/ 2 4))) => (#f #f #t #t)
        (< 2 1 'a) !> <: expected a real number",
    );
}

#[test]
fn errors_name_the_operation() {
    check(
        r#"(car '()) !> car: expected a pair
        (car) !> car: wrong number of arguments
        (/ 1.5 0) !> /: division by zero
        (modulo 7 0.0) !> modulo: division by zero
        (%exact-integer-sqrt -1) !> exact-integer-sqrt: expected an exact integer that is not negative
        (exact +inf.0) !> exact: expected a finite real number
        (vector-ref #(1) 1) !> vector-ref: index out of range
        (substring "abc" 2 1) !> substring: index out of range
        (integer->char #xd800) !> integer->char: expected a Unicode scalar value
        (utf8->string #u8(255)) !> utf8->string: expected valid UTF-8
        (make-vector 4611686018427387903) !> make-vector: out of memory
        (expt 3 (expt 10 30)) !> expt: out of memory
        (open-output-file "x") !> open-output-file: the host allows no use of files"#,
    );
}

#[test]
fn strings_and_bytevectors_know_unicode_and_overlap() {
    check(
        r#"(list (string-upcase "straße") (string-downcase "ΟΔΟΣ") (char-upcase #\ß)) => ("STRASSE" "οδος" #\ß)
        (list (string-ci=? "Straße" "STRASSE") (char-ci=? #\ς #\Σ) (string<? "a" "ab" "b")) => (#t #t #t)
        (list (digit-value #\x664) (digit-value #\xbd) (string->utf8 "aλb" 1 2)) => (4 #f #u8(206 187))
        (string-append "ab" "" "cde")
        (string-copy! it 1 it 0 3) => #<unspecified>
        (string-fill! it #\- 4) => #<unspecified>
        (list it (string-copy it 3)) => ("aabc-" "c-")
        (string-copy! it 4 "xy") !> string-copy!: the copy does not fit
        (bytevector-append (bytevector 1) (bytevector-copy #u8(2 3 4) 1)) => #u8(1 3 4)"#,
    );
}

#[test]
fn cycles_are_compared_and_written() {
    check(
        "(list (equal? '#0=(1 2 . #0#) '#1=(1 2 1 2 . #1#)) (equal? '#2=(1 . #2#) '#3=(1 1 2 . #3#))) => (#t #f)
        (list (equal? '#0=#(#0# #0#) '#1=#(#1# #(#1# #1#))) (list? '(0 . #2=(1 2 3 . #2#)))) => (#t #f)
        '(0 . #5=(1 #6=#(#6#) . #5#)) => (0 . #0=(1 #1=#(#1#) . #0#))
        (open-output-string)
        (write-shared '(#0=(1) #0#) it) => #<unspecified>
        (display '(#0=(\"a\" #\\b |c d|) #0# . 1) it) => #<unspecified>
        (get-output-string it) => \"(#0=(1) #0#)((a b c d) (a b c d) . 1)\"",
    );
}

#[test]
fn depth_and_sharing_cost_no_stack_and_little_time() {
    let mut vm = machine("");
    let [a, b] = [(); 2].map(|()| (0..100_000).fold(Value::NULL, |inner, _| vm.cons(inner, Value::NULL)));
    assert!(vm.equal(a, b));
    assert_eq!(vm.to_text(a, Style::Write).len(), 200_002);
    let [a, b] = [(); 2].map(|()| (0..200).fold(Value::NULL, |half, _| vm.cons(half, half)));
    assert!(vm.equal(a, b));
    assert!(vm.to_brief_text(a, Style::Write).ends_with("..."));
}

#[test]
fn input_is_the_same_wherever_the_buffer_ends() {
    let tail = ["λx (a \"b\nc\") one\r\ntwo\r\rz".as_bytes(), b"\xffy \xff) \xce"].concat();
    for padding in CHUNK - tail.len()..CHUNK {
        let mut vm = machine("");
        let source = std::io::Cursor::new([vec![b' '; padding], tail.clone()].concat());
        let input = Input::new(Vec::new(), Some(Box::new(source)), 1 << 20);
        let port = super::io::open(&mut vm, State::Input(input), false).unwrap();
        let cases = r#"(list (read it) (read it) (peek-char it) (read-string 2 it)) => (λx (a "b\nc") #\space " o")
            (list (read-line it) (read-line it) (read-line it) (read it)) => ("ne" "two" "" z�y)
            (list (read-u8 it) (read-char it)) => (32 #\�)
            (read it) !> read: this parenthesis closes nothing
            (list (read it) (read it) (read-char it) (read-line it)) => (� #<eof> #<eof> #<eof>)
            (close-port it) => #<unspecified>
            (read-char it) !> read-char: the port is closed"#;
        check_in(&mut vm, port, cases);
    }
}

#[test]
fn the_host_captures_or_denies_the_console() {
    let mut vm = machine("(1 2)");
    check_in(&mut vm, Value::FALSE, "(list (write (read)) (newline) (display 'oops (%current-port 2)))");
    assert_eq!((vm.take_output(), vm.take_errors()), ("(1 2)\n".into(), "oops".into()));
    vm.set_host(Host { console: Console::Denied, ..Host::default() });
    check_in(&mut vm, Value::FALSE, "(newline) !> newline: the host allows no use of the console");
}

#[test]
fn kept_output_ends_at_the_memory_limit() {
    let mut vm = machine("");
    let (port, text) = (vm.apply(Prim::OpenOutputString, &[]).unwrap(), vm.string(&"x".repeat(1 << 20)));
    let failure = (0..32).find_map(|_| vm.apply(Prim::WriteString, &[text, port]).err());
    assert_eq!(failure.unwrap().kind, ErrorKind::Memory);
}

#[test]
fn files_hold_what_was_written() {
    let folder = tempfile::tempdir().unwrap();
    let mut vm = Vm::new();
    let name = vm.string(folder.path().join("data").to_str().unwrap());
    assert_eq!(vm.apply(Prim::OpenInputFile, &[name]).unwrap_err().kind, ErrorKind::File);
    check_in(&mut vm, name, "(write-bytevector #u8(1 2 3 4) (open-binary-output-file it) 1)");
    vm.flush().unwrap();
    let cases = "(read-bytevector 9 (open-binary-input-file it)) => #u8(2 3 4)
        (list (file-exists? it) (delete-file it) (file-exists? it)) => (#t #<unspecified> #f)";
    check_in(&mut vm, name, cases);
}

/// The specializer drops a call that cannot fail, so the table must be right about that.
#[test]
fn no_operands_cause_a_panic_or_an_undeclared_failure() {
    let mut vm = machine("text");
    let samples = parse(
        &mut vm,
        r#"(0 1 -1 2 4611686018427387903 -4611686018427387904 -9223372036854775808 100000000000000000000 -1/2
            0.0 1.5 +inf.0 +nan.0 1+2i #\a "" "1a" a #f () (1) #(1) #u8(1 2))"#,
    );
    let mut samples: Vec<Value> = vm.items(samples).collect();
    samples.extend([vm.port(0), vm.port(1)]);
    for &prim in Prim::ALL {
        for count in (0..=3).filter(|&count| prim.accepts(count) && (count < 3 || prim.info().most <= 5)) {
            for choice in 0..samples.len().pow(count as u32) {
                let pick = |place| samples[choice / samples.len().pow(place) % samples.len()];
                let operands: Vec<Value> = (0..count as u32).map(pick).collect();
                let outcome = vm.apply(prim, &operands);
                assert!(
                    outcome.is_ok() || prim.info().fails || prim.info().name.starts_with('%'),
                    "{prim:?} {operands:?}"
                );
            }
        }
    }
}
