//! Programs that do little but make, link, alias and change nodes, under control that is part static and part
//! dynamic: the work of the specializer's store, joins and memo points, many times over in each program.

use super::grammar::{Generator, Grammar, Rule};
use super::sample::{Sample, Shape};

pub static GRAMMAR: Grammar = Grammar {
    values: &["int", "node", "node", "node", "stack"],
    printable: &["int"],
    leaves: &[
        ("int", &["0", "1", "2"]),
        ("node", &["(new 0 #f)", "(new 1 #f)"]),
        ("stack", &["'()", "(list (new 2 #f))"]),
        ("bool", &["#t", "(flip)"]),
        ("label", &["0", "1", "2", "3"]),
        ("stmt", &["#f"]),
        ("nodes", NODES),
    ],
    rules: &[RULES],
    support: &[
        ("bits", "(define bits 0)\n(define (flip) (set! bits (quotient bits 2)) (odd? bits))"),
        ("(step ", "(define (step n) (or (link n) n))"),
        (
            "(show ",
            "(define (show n depth) (when (and n (> depth 0)) (write (item n)) (show (link n) (- depth 1))))",
        ),
        ("(pop ", "(define (pop s) (if (pair? s) (cdr s) s))"),
    ],
};

/// Ways to make an object with a number and a link.
const NODES: &[&str] = &[
    "(define-values (new item link item! link!) (values cons car cdr set-car! set-cdr!))",
    "(define-record-type <node> (new item link) node? (item item item!) (link link link!))",
    "(define (new x n) (cons x n)) (define (item n) (car n)) (define (link n) (cdr n))\n\
     (define (item! n x) (set-car! n x)) (define (link! n x) (set-cdr! n x))",
    "(define (new x n) (vector x n)) (define (item n) (vector-ref n 0)) (define (link n) (vector-ref n 1))\n\
     (define (item! n x) (vector-set! n 0 x)) (define (link! n x) (vector-set! n 1 x))",
    "(define (new x n) (lambda (k) (k x n (lambda (y) (set! x y)) (lambda (m) (set! n m)))))\n\
     (define (item n) (n (lambda (x n x! n!) x))) (define (link n) (n (lambda (x n x! n!) n)))\n\
     (define (item! n y) (n (lambda (x n x! n!) (x! y)))) (define (link! n m) (n (lambda (x n x! n!) (n! m))))",
];

#[rustfmt::skip]
const RULES: &[Rule] = &[
    ("top", 1, "{nodes}\n(define $G (new 5 #f))\n\
                (define ($F $x $n) {stmt G:node x:node n:int} {node G:node x:node n:int})\n\
                (define ($R $x $n) (if (flip) (let (($y ($R {node G:node x:node} {int n=int}))) \
                  {stmt G:node x:node y:node} {node G:node x:node y:node}) {node G:node x:node}))\n\
                {rest G:node F=node>node R=node>node}"),
    ("T", 5, "(if {bool} {T} {T})"),
    ("T", 3, "(let (($x {node})) {stmt x:node} {T x:node})"),
    ("T", 1, "(let $l (($a {T}) ($b {U})) (if (flip) ($l {T a:T b:U} {U a:T b:U}) $a))"),
    ("T", 1, "(let $l (($a {U})) (if (flip) (let (($r ($l {U a:U}))) {stmt a:U r:T} {T a:U r:T}) {T a:U}))"),
    ("T", 1, "(call/cc (lambda ($k) {stmt k=^T} {stmt k=^T} {T}))"),
    ("T", 1, "(let-values ((($x $y) (if {bool} (values {node} {U}) (values {node} {U})))) {T x:node y:U})"),
    ("node", 22, "{@node}"),
    ("node", 8, "(new {int} {node})"),
    ("node", 8, "(step {node})"),
    ("node", 5, "({@node>node} {node} {int})"),
    ("node", 4, "(let (($s {@stack})) (if (pair? $s) (car $s) {node}))"),
    ("node", 1, "(vector-ref (vector {node} {node}) (modulo {int} 2))"),
    ("stack", 10, "{@stack}"),
    ("stack", 10, "(cons {node} {stack})"),
    ("stack", 8, "(pop {stack})"),
    ("int", 20, "(item {node})"),
    ("int", 10, "(+ {int} 1)"),
    ("int", 6, "(modulo (+ {int} {int}) 3)"),
    ("int", 2, "(length {stack})"),
    ("bool", 10, "(flip)"),
    ("bool", 4, "(eq? {node} {node})"),
    ("bool", 3, "(< {int} {int})"),
    ("bool", 2, "(not (link {node}))"),
    ("bool", 1, "(null? {@stack})"),
    ("label", 3, "(if {bool} {label} {label})"),
    ("label", 1, "(modulo {int} 4)"),
    ("stmt", 10, "(set! {!U} {U})"),
    ("stmt", 10, "(item! {node} {int})"),
    ("stmt", 8, "(link! {node} {node})"),
    ("stmt", 1, "(link! {node} #f)"),
    ("stmt", 3, "(show {node} 3)"),
    ("stmt", 2, "(write {bool})"),
    ("stmt", 10, "(begin {stmt} {stmt})"),
    ("stmt", 8, "(if {bool} {stmt} {stmt})"),
    ("stmt", 3, "(let (($x {U})) {stmt x:U} {stmt x:U})"),
    ("stmt", 4, "(do () ((not (flip))) {stmt} {stmt})"),
    ("stmt", 1, "(do (($i 0 (+ $i 1))) ((= $i 2)) {stmt i=int})"),
    ("stmt", 1, "(for-each (lambda ($x) {stmt x:node}) {stack})"),
    ("stmt", 4, "(when {bool} ({@^U} {U}))"),
    ("stmt", 2, "(guard ($e ((error-object? $e) {stmt}) (else {stmt e:node})) \
                   {stmt} (quotient 1 {int}) {stmt} (when {bool} (raise {node})) {stmt})"),
    ("stmt", 1, "(let (($f (if {bool} (lambda () {stmt}) (lambda () {stmt})))) {stmt} ($f) ($f))"),
    ("stmt", 1, "(dynamic-wind (lambda () #f) (lambda () {stmt}) (lambda () (item! {@node} 7)))"),
    ("stmt", 1, "(let (($k #f)) (let (($x (call/cc (lambda ($c) (set! $k $c) {node})))) \
                   {stmt x:node} (when (flip) ($k {node x:node}))))"),
    ("stmt", 2, "({@thunk>int} (lambda () {escaping}) {int})"),
    ("escaping", 1, "(begin (item! {@node} (+ (item {@node}) 1)) (set! {!node} {@node}) (show {@node} 2))"),
    ("escaping", 1, "(write (eq? {@node} {@node}))"),
    // Machines, with the program counter as a parameter, in a variable, in an object, and on a stack.
    ("stmt", 2, "(let $l (($p 0) ($a {U})) (when (> bits 0) (flip) (case $p \
                   ((0) {stmt a:U} ($l {label a:U} $a)) ((1) ($l {label} {U a:U})) ((2) {stmt a:U} ($l {label} {U a:U})))))"),
    ("stmt", 1, "(let (($p 0)) (do () ((or (= $p 3) (= bits 0))) (flip) \
                   (case $p ((0) {stmt} (set! $p {label})) ((1) (set! $p 2) {stmt}) (else (when {bool} (set! $p {label}))))))"),
    ("stmt", 1, "(let (($m (new 0 #f))) (do () ((or (> (item $m) 2) (= bits 0))) (flip) (item! $m (+ (item $m) 1)) \
                   (case (item $m) ((1) {stmt}) ((2) (when {bool} (item! $m {label}))) (else {stmt} (item! $m {label})))))"),
    ("stmt", 1, "(let $l (($s (list 0 1))) (when (and (pair? $s) (> bits 0)) (flip) (case (car $s) \
                   ((0) ($l (cons {label} (cons {label} (cdr $s))))) ((1) {stmt} ($l (if {bool} $s (cdr $s)))) \
                   (else {stmt} ($l (cdr $s))))))"),
];

pub fn sample(generator: &mut Generator) -> Sample {
    let shape = Shape {
        parameters: vec![
            ("bits", &["0", "1048575", "699050", "1234567", "3141592", "16775998", "2796203", "7864318"]),
            ("int", &["0", "1", "2"]),
            ("int", &["0", "1", "2"]),
            ("thunk>int", &["(lambda (t n) (t) n)", "(lambda (t n) (when kept (kept)) (set! kept t) n)"]),
        ],
        result: "int",
        body: generator.pick(&[
            "(begin (set! bits in0) (let* (($a (new 1 #f)) ($b (new {int} $a)) ($s '())) \
               {stmt a:node b:node s:stack} {stmt a:node b:node s:stack} (show $a 3) (show $b 3) (write (eq? $a $b)) {int s:stack}))",
            "(begin (set! bits in0) (let* (($a (new {int} #f)) ($b $a) ($n 0)) \
               {stmt a:node b:node n:int} {stmt a:node b:node n:int} (+ $n (* 10 (item $a)) (* 100 (item (step $b))))))",
        ]),
        forms: 1,
        size: 30 + generator.below(170),
        modes: vec!["auto", generator.pick(&["strict", "off", "tight"])],
    };
    Sample::new(generator, shape)
}
