//! Sources, and what each is cleaned up to, but for its import and its white space.

use residua_frontend::ir::{Program, Stmt};
use residua_frontend::source::Sources;
use residua_frontend::{LoadOptions, load, print};

use super::census::Census;
use super::tree::all_blocks;

/// `source` as the specializer would leave it, with its known functions out of scope in one `Fix`.
fn raw(source: &str) -> Program {
    let (mut sources, entry) = (Sources::default(), Some("f".into()));
    let file = sources.add("raw.scm", source);
    let mut program = load(&mut sources, file, &LoadOptions { entry, ..Default::default() }).unwrap().program;
    let (census, mut funs) = (Census::of(&program), Vec::new());
    for block in all_blocks(&program) {
        let known = program.blocks[block].stmts.extract_if(.., |stmt| census.makes_only_known(stmt));
        known.for_each(|stmt| funs.extend_from_slice(stmt.funs()));
    }
    program.blocks[program.body].stmts.insert(0, Stmt::Fix(funs));
    program
}

fn cleaned(source: &str) -> String {
    let text = print::scheme(&super::run(raw(source)));
    one_line(&text[text.find("\n\n").unwrap()..])
}

fn one_line(text: &str) -> String {
    text.split_whitespace().collect::<Vec<_>>().join(" ")
}

macro_rules! cleaned {
    ($($name:ident: $source:literal => $result:literal;)*) => {
        $(#[test] fn $name() { assert_eq!(cleaned($source), one_line($result)); })*
    };
}

cleaned! {
    a_function_called_once_is_inlined_without_repeating_work:
        "(define (square x) (display x) (* x x)) (define (f g) (square (g)))"
     => "(define (f g) (let ((x (g))) (display x) (* x x)))";
    arguments_that_are_taken_from_a_rest_list_at_once_get_names:
        "(define (f g) (g (lambda args (+ (car args) (cadr args))) (lambda args (display 1) (car args))))"
     => "(define (f g) (g (lambda (x x2 . args) (+ x x2)) (lambda args (display 1) (car args))))";
    a_closure_keeps_its_identity:
        "(define (f g) (let ((h (lambda (x) x))) (g h h (h 1))))"
     => "(define (f g) (define (h x) x) (g h h 1))";
    a_wrapper_becomes_the_function_that_it_calls:
        "(define (g n) (if (= n 0) 1 (* n (g (- n 1))))) (define (f n) (g n))"
     => "(define (f n) (if (= n 0) 1 (* n (f (- n 1)))))";
    known_tests_fold:
        "(define (f x) (let ((p (cons x 1))) (if (pair? p) (if (null? x) (if (pair? x) 0 (cdr p))
         (car p)) 2)))"
     => "(define (f x) (if (null? x) 1 x))";
    what_may_fail_is_kept:
        "(define (f x) (car x) (cons x x) (+ (string-length x) 1) 0)"
     => "(define (f x) (car x) (string-length x) 0)";
    a_counter_that_nothing_reads_goes:
        "(define (f xs) (let loop ((xs xs) (n 0)) (if (pair? xs) (loop (cdr xs) (+ n 1)) xs)))"
     => "(define (f xs) (if (pair? xs) (f (cdr xs)) xs))";
    invariant_parameters_become_free:
        "(define (sum i n k) (if (= i n) k (sum (+ i 1) n k))) (define (f a b) (sum 0 a b))"
     => "(define (f a b) (let sum ((i 0)) (if (= i a) b (sum (+ i 1)))))";
    swapped_parameters_are_not_invariant:
        "(define (f a b) (let loop ((n 9) (a a) (b b)) (if (= n 0) a (loop (- n 1) b a))))"
     => "(define (f a b) (let loop ((n 9) (a a) (b b)) (if (= n 0) a (loop (- n 1) b a))))";
    unused_and_unchanged_results_go:
        "(define (f n s) (let-values (((a b c) (let loop ((i 0)) (if (< i n) (loop (+ i 1)) (values i
         s (list i)))))) (cons a b)))"
     => "(define (f n s) (cons (let loop ((i 0)) (if (< i n) (loop (+ i 1)) i)) s))";
    a_result_of_an_inner_call_is_not_an_outer_variable:
        "(define (f n) (let walk ((n n)) (let ((x (* n n))) (if (= n 0) x (let ((y (walk (- n 1))))
         (display y) y)))))"
     => "(define (f n) (let ((x (* n n))) (if (= n 0) x (let ((y (f (- n 1)))) (display y) y))))";
    values_that_are_handed_on_make_a_tail_call:
        "(define (f g) (let-values (((a b) (g))) (values a b)))"
     => "(define (f g) (g))";
    a_tag_becomes_a_jump:
        "(define (f xs) (let-values (((tag x) (let loop ((xs xs)) (cond ((null? xs) (values 0 #f))
         ((car xs) (values 1 xs)) (else (loop (cdr xs))))))) (case tag ((0) (display 'none)) (else
         (write x)))))"
     => "(define (f xs) (cond ((null? xs) (display 'none)) ((car xs) (write xs)) (else (f (cdr
         xs)))))";
    comparisons_merge_into_case:
        "(define (f x g) (cond ((eq? x 'a) (g)) ((eq? x 'b) (g)) ((eqv? 3 x) 3) (else x)))"
     => "(define (f x g) (case x ((a b) (g)) ((3) 3) (else x)))";
    a_pure_operation_is_reused_but_not_a_read_after_a_write:
        "(define (f x p q) (let ((a (+ x (car p)))) (set-car! q (* x x)) (list a (* x x) (car p) (car
         q))))"
     => "(define (f x p q) (let* ((a (+ x (car p))) (t (* x x))) (set-car! q t) (list a t (car p)
         t)))";
    an_allocation_sinks_into_its_branch:
        "(define (f x g) (let ((p (cons x x))) (if x (g p p) 0)))"
     => "(define (f x g) (if x (let ((p (cons x x))) (g p p)) 0))";
    an_allocation_does_not_sink_into_a_loop:
        "(define (f x g) (let ((p (cons x x))) (let loop () (g p) (loop))))"
     => "(define (f x g) (let ((p (cons x x))) (let loop () (g p) (loop))))";
    first_stores_fold_into_the_construction:
        "(define (f x) (let ((v (make-vector 2 0))) (vector-set! v 1 (cons x (cons x '()))) v))"
     => "(define (f x) (vector 0 (list x x)))";
    a_store_that_closes_a_cycle_stays:
        "(define (f x) (let ((p (cons x x))) (set-cdr! p p) p))"
     => "(define (f x) (let ((p (cons x x))) (set-cdr! p p) p))";
    a_closed_procedure_goes_to_the_top:
        "(define (f x) (define (size t) (if (pair? t) (+ 1 (size (cdr t))) 0)) (* 2 (size x)))"
     => "(define (size t) (if (pair? t) (+ 1 (size (cdr t))) 0)) (define (f x) (* 2 (size x)))";
    tests_that_share_a_branch_merge:
        "(define (f a b g) (define (no) (display 0) (g)) (if (a) (if (b) (no) 1) (no)))"
     => "(define (f a b g) (cond ((and (a) (not (b))) 1) (else (display 0) (g))))";
    parameters_that_are_always_equal_merge:
        "(define (f n) (let loop ((a n) (b n) (s 0)) (if (= a 0) s (let ((m (- b 1))) (loop m m (+ s
         b))))))"
     => "(define (f n) (let loop ((a n) (s 0)) (if (= a 0) s (loop (- a 1) (+ s a)))))";
    join_points_stand_side_by_side:
        "(define (f x g) (define (c x) (g x x) x) (define (b x) (if (g x) (c 1) (c 2))) (if x (b 3)
         (b 4)))"
     => "(define (f x g) (define (c x) (g x x) x) (define (b x) (if (g x) (c 1) (c 2))) (if x (b 3)
         (b 4)))";
    constant_characters_are_written_as_a_string:
        r"(define (f p) (write-char #\a) (write-char #\b) (write-char #\c p) p)"
     => r#"(define (f p) (write-string "ab") (write-char #\c p) p)"#;
    nothing_follows_an_error:
        r#"(define (f x) (let ((y (if x (begin (error "no") 1) 2))) (+ y 1)))"#
     => r#"(define (f x) (when x (error "no")) 3)"#;
}

#[test]
fn a_long_chain_of_calls_becomes_one_body_and_a_huge_one_a_few() {
    let chain = |length: usize| {
        let steps = (0..length).map(|step| format!("(define (g{step} x) (display x) (g{} x))", step + 1));
        cleaned(&format!("{} (define (g{length} x) x) (define (f x) (g0 x))", steps.collect::<String>()))
    };
    assert_eq!(chain(900), format!("(define (f x) {}x)", "(display x) ".repeat(900)));
    let huge = chain(3000);
    assert_eq!(huge.matches("(display x").count(), 3000);
    let functions = huge.matches("(define ").count() + huge.matches("(let ").count();
    assert!((2..=6).contains(&functions), "{functions}");
}
