//! Sources, and the text that each is printed as, but for its import and its white space.

use super::scheme;
use crate::ir::{Atom, Expr, Op, Program, Stmt};
use crate::prim::Prim;
use crate::source::{Sources, Span};
use crate::{LoadOptions, load};

fn loaded(source: &str, entry: &str) -> Program {
    let mut sources = Sources::default();
    let file = sources.add("test.scm", source);
    let options = LoadOptions { entry: Some(entry.into()), ..LoadOptions::default() };
    load(&mut sources, file, &options).expect("the source is valid").program
}

fn words(text: &str) -> Vec<&str> {
    text.split_whitespace().collect()
}

macro_rules! printed {
    ($($name:ident: $source:literal => $expected:literal;)*) => {$(
        #[test]
        fn $name() {
            let text = scheme(&loaded($source, "f"));
            let (_, definitions) = text.split_once("\n\n").expect("an import comes first");
            assert_eq!(words(definitions), words($expected), "{text}");
        }
    )*};
}

printed! {
    temporaries_nest_where_order_cannot_matter:
        "(define (f x) (let* ((a (car x)) (b (cdr x))) (cons a (cadr b))))"
     => "(define (f x) (cons (car x) (caddr x)))";
    two_effects_are_put_in_order:
        "(define (f g) (+ (g 1) (g 2)))"
     => "(define (f g) (let ((t (g 1))) (+ t (g 2))))";
    a_read_stays_before_a_write:
        "(define (f p) (let ((a (car p))) (set-car! p 0) a))"
     => "(define (f p) (let ((a (car p))) (set-car! p 0) a))";
    an_error_stays_before_an_effect:
        "(define (f x g) (cons (+ x 1) (g)))"
     => "(define (f x g) (let ((t (+ x 1))) (cons t (g))))";
    errors_keep_their_order:
        "(define (f x y) (let* ((a (car x)) (b (car y))) (cons b a)))"
     => "(define (f x y) (let ((a (car x))) (cons (car y) a)))";
    arithmetic_on_a_tested_number_joins_a_call:
        "(define (f x g) (if (< x 0) (cons (+ x 1) (g)) x))"
     => "(define (f x g) (if (< x 0) (cons (+ x 1) (g)) x))";
    an_assigned_variable_is_read_before_it_is_set:
        "(define (f x) (cons x (begin (set! x 1) x)))"
     => "(define (f x) (let ((t x)) (set! x 1) (cons t x)))";
    a_read_before_the_definition_is_an_error:
        "(define (f g) (define (h) a) (define a (g h)) a)"
     => r#"(define unassigned (list "unassigned")) (define (assigned value) (if (eq? value unassigned)
         (error "variable used before its definition") value)) (define (f g) (let ((a unassigned))
         (set! a (g (lambda () (assigned a)))) a))"#;
    names_change_only_to_avoid_capture:
        "(define-syntax first (syntax-rules () ((_ p) (car p)))) (define (f car cdr if) (cond (if
         (first car)) (else cdr)))"
     => "(define (f car2 cdr if2) (if if2 (car car2) cdr))";
    globals_do_not_collide_with_imports:
        "(define (length x) x) (define (f) length)"
     => "(define (length2 x) x) (define (f) length2)";
    chains_print_as_cond_and_connectives:
        "(define (f a b) (if (pair? a) (if (car a) (if b 1 #f) #f) (if (null? a) (let ((t (b))) (if t
         t a)) (if b (b)))))"
     => "(define (f a b) (cond ((pair? a) (and (car a) b 1)) ((null? a) (or (b) a)) (b (b))))";
    a_loop_with_commands_prints_as_do:
        "(define (f n) (let loop ((i 0)) (if (= i n) 'done (begin (display i) (loop (+ i 1))))))"
     => "(define (f n) (do ((i 0 (+ i 1))) ((= i n) 'done) (display i)))";
    multiple_values_and_rest_lists:
        "(define (f g . xs) (let-values (((a . b) (apply g xs))) (values b a)))"
     => "(define (f g . xs) (let-values (((a . b) (apply g xs))) (values b a)))";
    guard_gets_its_syntax_back:
        "(define (f g) (guard (e ((eq? e 'a) 1) ((assq 'a e) => cdr)) (g)))"
     => "(define (f g) (guard (e ((eq? e 'a) 1) ((assq 'a e) => (lambda (t) (cdr t)))) (g)))";
    parameters_and_promises_get_their_syntax_back:
        "(define (f p g) (parameterize ((p 1)) (delay (g))))"
     => "(define (f p g) (parameterize ((p 1)) (delay (g))))";
    records_are_defined_first:
        "(define (f p) (point-x p)) (define-record-type point (make-point x y) point? (x point-x
         set-point-x!) (y point-y))"
     => "(define-record-type point (make-point x y) point? (x point-x) (y point-y)) (define (f p)
         (point-x p))";
    shared_data_is_defined_once:
        "(define (f) '(a #0=(b) #0#))"
     => "(define datum '(b)) (define datum2 (list 'a datum datum)) (define (f) datum2)";
    a_part_of_a_literal_is_selected_from_it:
        "(define-syntax both (syntax-rules () ((_ (a b c . rest)) (values '(a b c . rest) 'rest))))
         (define (f) (both (1 2 3 4)))"
     => "(define datum '(1 2 3 4)) (define datum2 (list-tail datum 3)) (define (f) (values datum
         datum2))";
    a_counter_is_known_to_be_a_number:
        "(define (f g) (let loop ((i 0) (x #f)) (loop (+ i 1) (g i x))))"
     => "(define (f g) (let loop ((i 0) (x #f)) (loop (+ i 1) (g i x))))";
    cyclic_data_is_constructed:
        "(define (f) '#0=(a b #1=#(#1#) . #0#))"
     => "(define datum (vector #f)) (define datum2 (cons datum #f)) (define datum3 (append '(a b)
         datum2)) (vector-set! datum 0 datum) (set-cdr! datum2 datum3) (define (f) datum3)";
    data_that_readers_mistake_is_constructed:
        "(define (f) '(|a b| |.|))"
     => r#"(define datum (list '|a b| (string->symbol "."))) (define (f) datum)"#;
    an_unbound_name_is_an_error_when_reached:
        "(define (f x) (if x missing 0))"
     => r#"(define (f x) (if x (error "unbound variable: missing") 0))"#;
}

#[test]
fn the_entry_keeps_a_standard_name() {
    let source = "(define-syntax up (syntax-rules () ((_ c) (char-upcase c)))) (define (car c) (up c))";
    let expected = "(import (except (scheme base) car) (scheme char))\n\n(define (car c) (char-upcase c))\n";
    assert_eq!(scheme(&loaded(source, "car")), expected);
}

#[test]
fn an_import_that_the_entry_displaces_is_renamed() {
    let text = scheme(&loaded("(define (when x) (if x (x)))", "when"));
    let expected =
        "(import (rename (scheme base) (when standard:when))) (define (when x) (standard:when x (x)))";
    assert_eq!(words(&text), words(expected));
}

#[test]
fn a_cell_that_is_passed_on_is_a_vector() {
    let mut program = Program::new(Sources::default());
    let cell = program.var(Some("cell".into()), Span::NONE);
    let mut operation =
        |prim, atom| program.expr(Expr::Op(Op::Prim(prim), [atom].into_iter().collect()), Span::NONE);
    let stmts = vec![
        Stmt::Let(cell, operation(Prim::MakeCell, Atom::Prim(Prim::Car))),
        Stmt::Do(operation(Prim::Display, Atom::Var(cell))),
        Stmt::Do(operation(Prim::CellRef, Atom::Var(cell))),
    ];
    program.blocks[program.body].stmts = stmts;
    assert!(scheme(&program).ends_with("(define cell (vector car))\n(display cell)\n(vector-ref cell 0)\n"));
}

#[test]
fn deep_nesting_keeps_lines_short() {
    let depth = 3000;
    let source = format!(
        "(define (f x) {}x{})",
        "(let ((x (x))) (define (g) x) (x g g) ".repeat(depth),
        ")".repeat(depth)
    );
    let text = scheme(&loaded(&source, "f"));
    assert_eq!(text.lines().map(str::len).max(), Some(100));
    assert_eq!(text.matches("(x g g)").count(), depth);
}
