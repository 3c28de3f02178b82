//! What the generators for sets of possibilities share: objects and pieces of a static program that go through
//! the heap under dynamic control.
//!
//! The entry has the static `input`, a tree of `code`, and the dynamic `choices` and `size`. Each `(flip)` and
//! `(more?)` uses up a bit of `choices`, which ends all loops and recursions. A `val` is anything. A `vec` and a
//! `str` have two elements, and no literal or static object is like them. Each closure captures a value that is not
//! a literal, as those that capture nothing may be one object.

use super::grammar::{Generator, Part, Rule, Variable};

pub const VALUES: &[&str] =
    &["val", "val", "code", "code", "int", "pair", "vec", "rec", "str", "fn", "table"];

#[rustfmt::skip]
pub const LEAVES: &[(&str, &[&str])] = &[
    ("val", &["0", "input", "'red", "#f", "size", "'()", "(left input)", "(list 'slot)", "#\\a"]),
    ("code", &["input", "(left input)", "(right input)", "(right (left input))"]),
    ("int", &["0", "size", "1", "2"]),
    ("pair", &["(cons 0 1)", "(cons 'red input)", "(list 'slot)", "lasting-pair"]),
    ("vec", &["(vector 0 1)", "(make-vector 2 input)", "(vector 'red #f)", "lasting-vector"]),
    ("rec", &["(box 0 1 2)", "(box 'red input #f)", "(box input 'red 'green)", "lasting-box"]),
    ("str", &["(string #\\a #\\b)", "(make-string 2 #\\xFFFF)", "(make-string 2 #\\a)"]),
    ("fn", &["(constant input)", "(swapper 0)", "(swapper input)", "(constant (left input))", "lasting-swapper"]),
    ("table", &["(make-hash-table)", "lasting-table"]),
    ("items", &["'()", "(list input 'red)", "(repeat size input)"]),
    ("key", &["'red", "'green", "\"red\"", "1", "size"]),
    ("index", &["0", "1", "(modulo size 2)"]),
    ("bool", &["#t", "(flip)", "(< size 2)"]),
    ("stmt", &["#f"]),
    ("fault", &["#f"]),
    ("step", &["#f"]),
    ("gift", &["0", "(old 0)", "(old 1)", "(old 2)", "'green", "(cons 7 8)", "(vector 7 8)"]),
    ("recent", &["0", "1", "2", "3", "5", "8"]),
    ("choices", &["0", "65535", "43690", "54321", "31415", "60075", "28086", "1911", "39321"]),
    ("size", &["0", "1", "2", "3"]),
    ("tree", &["#(num 1 red)", "#(num 1 red)", "#(num 2 green)", "#(text \"red\" green)"]),
    ("list-tree", &["(num 1 red)", "(num 1 red)", "(num 2 green)", "(text \"red\" green)"]),
    ("text", &["\"red\"", "\"red\"", "\"12 (a b) c\"", "\"a\\xFFFF;b\"", "\"one\\ntwo\""]),
    ("datum", &["red", "7", "\"red\"", "(slot)", "(slot)", "#\\xFFFF", "#(1 (2) 3)", "(1 . 2)", "#f"]),
    ("vector-code", VECTOR_CODE),
    ("list-code", LIST_CODE),
];

/// Ways to hold a node of `code`, which has a tag and two operands.
const VECTOR_CODE: &[&str] = &[
    "(define (node t a b) (vector t a b)) (define (node? x) (and (vector? x) (= (vector-length x) 3)))\n\
     (define (tag c) (vector-ref c 0)) (define (one c) (vector-ref c 1)) (define (two c) (vector-ref c 2))\n\
     (define (two! c x) (vector-set! c 2 x)) (define (parse x) x)",
    "(define-record-type <node> (node tag one two) node? (tag tag) (one one) (two two two!))\n\
     (define (parse x) (let ((t (vector-ref x 0)) (a (vector-ref x 1)) (b (vector-ref x 2)))\n  \
       (if (memq t '(add pick)) (let* ((a (parse a)) (b (parse b))) (node t a b)) (node t a b))))",
];
const LIST_CODE: &[&str] = &[
    "(define (node t a b) (list t a b)) (define (node? x) (and (list? x) (= (length x) 3) (memq (car x) '(num text lit add pick goto)) #t))\n\
     (define (tag c) (car c)) (define (one c) (cadr c)) (define (two c) (car (cddr c)))\n\
     (define (two! c x) (set-car! (cddr c) x)) (define (parse x) x)",
    "(define-record-type <node> (node tag one two) node? (tag tag) (one one) (two two two!))\n\
     (define (parse x) (let-values (((t a b) (apply values x))) (let ((c (node t (if (memq t '(add pick)) (parse a) a) #f)))\n  \
       (two! c (if (memq t '(add pick)) (parse b) b)) c)))",
];

#[rustfmt::skip]
pub const SUPPORT: &[(&str, &str)] = &[
    ("bits", "(define bits 0)\n(define (flip) (set! bits (quotient bits 2)) (odd? bits))"),
    ("(more?)", "(define (more?) (set! bits (quotient bits 2)) (> bits 0))"),
    ("box", "(define-record-type <box> (box fixed item spare) box? (fixed box-fixed) (item box-item set-box-item!) (spare box-spare set-box-spare!))"),
    ("(inner? ", "(define (inner? c) (memq (tag c) '(add pick goto)))"),
    ("(left ", "(define (left c) (if (inner? c) (one c) c))"),
    ("(right ", "(define (right c) (if (inner? c) (two c) c))"),
    ("(run ", "(define (run c x)\n  (case (tag c) ((num) (one c)) ((text) (string-length (one c))) ((lit) x)\n    \
               ((add) (let* ((a (run (one c) x)) (b (run (two c) x))) (+ a b))) ((pick) (if (odd? x) (run (one c) x) (run (two c) (+ x 1))))\n    \
               (else (if (more?) (run (two c) (+ x 1)) (run (one c) x)))))"),
    ("(leaves ", "(define (leaves c rest) (if (memq (tag c) '(add pick)) (leaves (one c) (leaves (two c) rest)) (cons c rest)))"),
    ("(text ", "(define (text c) (case (tag c) ((text) (one c)) ((add pick goto) (text (one c))) (else \"7 none\")))"),
    ("(repeat ", "(define (repeat n x) (if (<= n 0) '() (cons x (repeat (- n 1) x))))"),
    ("(same? ", "(define (same? n a b) (if (> n 0) (same? (- n 1) a b) (eq? a b)))"),
    ("(fetch ", "(define (fetch n v) (if (> n 0) (fetch (- n 1) v) (vector-ref v 0)))"),
    ("(constant ", "(define (constant c) (lambda (x) c))"),
    ("swapper", "(define (swapper held) (lambda (x) (let ((old held)) (set! held x) old)))"),
    ("(show ", "(define (show x depth)\n  (cond ((= depth 0) (display '-))\n    \
                ((pair? x) (display '<) (show (car x) (- depth 1)) (show (cdr x) (- depth 1)))\n    \
                ((vector? x) (display '^) (vector-for-each (lambda (y) (show y (- depth 1))) x))\n    \
                ((box? x) (display 'box) (show (box-item x) (- depth 1)))\n    \
                ((string? x) (write (map char->integer (string->list x)))) ((char? x) (write (char->integer x)))\n    \
                ((or (symbol? x) (number? x) (boolean? x) (null? x)) (write x)) (else (write (procedure? x)))))"),
    ("(own-error? ", "(define (own-error? e) (and (error-object? e) (equal? (error-object-message e) \"own\")))"),
    ("lasting-value", "(define lasting-value 'red)"),
    ("lasting-pair", "(define lasting-pair (list 'slot))"),
    ("lasting-vector", "(define lasting-vector (vector 'red (list 'slot)))"),
    ("lasting-shelf", "(define lasting-shelf (make-vector 3000 (list 'slot)))"),
    ("lasting-box", "(define lasting-box (box (list 'slot) 'red 'green))"),
    ("lasting-swapper", "(define lasting-swapper (swapper 'red))"),
    ("lasting-table", "(define lasting-table (make-hash-table))\n(hash-table-set! lasting-table 'red (list 'slot))"),
];

#[rustfmt::skip]
pub const RULES: &[Rule] = &[
    // Binding and control.
    ("T", 8, "(if {bool} {T} {T})"),
    ("T", 5, "(let (($x {U})) {stmt x:U} {T x:U})"),
    ("T", 4, "(let (($x {T})) {stmt x=T} $x)"),
    ("T", 2, "(let $l (($a {T}) ($b {T})) (if (flip) ($l $b {T a=T b=T}) $a))"),
    ("T", 1, "(let $l (($a {U})) (if (flip) (let (($r ($l {U a=U}))) {stmt a=U r=T} {T a=U r=T}) {T a=U}))"),
    ("T", 1, "(let (($f (lambda ($x $n) {stmt x:U n=int} {T x:U n=int}))) {stmt f=U>T} ($f {U f=U>T} {int}))"),
    ("T", 6, "({@U>T} {U} {int})"),
    ("T", 1, "(call/cc (lambda ($k) {stmt} (when {bool} ($k {T})) {T}))"),
    ("T", 1, "(let-values ((($x $y) (apply values (if {bool} (list {T} {U}) (list {T} {U}))))) {stmt x=T y=U} $x)"),
    ("T", 1, "(guard ($e ((error-object? $e) {T}) (else {T e=val})) {stmt} {fault} {T})"),
    // There and back.
    ("T", 2, "(vector-ref (vector {T} {T}) {index})"),
    ("T", 2, "(let (($v (make-vector (+ size 2) {T}))) (vector-set! $v {index} {T}) {stmt} (vector-ref $v {index}))"),
    ("T", 2, "(let $l (($s (list {T}))) (if (flip) ($l (cons {T} $s)) (car (if (flip) $s (reverse $s)))))"),
    ("T", 1, "(list-ref (append (repeat size {T}) (list {T} {T})) {index})"),
    ("T", 1, "(let $l (($b (box {T} #f {val}))) (cond ((flip) ($l (box {T} $b {val}))) ((and (box-item $b) (flip)) ($l (box-item $b))) (else (box-fixed $b))))"),
    ("T", 1, "(let $l (($s (list (let (($x {T})) (lambda () $x))))) (if (flip) ($l (cons (lambda () {T}) $s)) ((car $s))))"),
    ("T", 1, "(cdr (or (assv size (list (cons 0 {T}) (cons 2 {T}))) (cons 9 {T})))"),
    ("T", 1, "(let* (($t (box #f {T} #f)) ($s (repeat (+ size 1) $t))) (set-box-item! (car $s) {T}) {stmt} (box-item $t))"),
    ("T", 2, "(fetch size (make-vector (+ size 1) {T}))"),
    ("T", 1, "(let* (($x {T}) ($v (make-vector 3000 $x))) (when {bool} (vector-set! $v size {T x=T})) {stmt x=T} (fetch size $v))"),
    ("T", 1, "(let (($x {T})) (force (delay $x)))"),
    ("T", 1, "((make-parameter {T}))"),
    // Values of any type.
    ("val", 24, "{@U}"),
    ("val", 12, "{U}"),
    ("val", 6, "(car {pair})"),
    ("val", 4, "(cdr {pair})"),
    ("val", 8, "(vector-ref {vec} {index})"),
    ("val", 6, "(box-item {rec})"),
    ("val", 3, "(box-fixed {rec})"),
    ("val", 1, "(box-spare {rec})"),
    ("val", 10, "({fn} {val})"),
    ("val", 3, "(hash-table-ref/default {table} {key} {val})"),
    ("val", 3, "(let (($x {val})) (cond ((pair? $x) (car $x)) ((vector? $x) (vector-ref $x 1)) ((box? $x) (box-item $x)) (else $x)))"),
    ("val", 2, "(let (($s {items})) (if (pair? $s) (car $s) {val}))"),
    ("val", 3, "(let (($x (vector-ref lasting-shelf {index}))) (vector-set! lasting-shelf {index} {val}) $x)"),
    ("val", 2, "(guard ($e ((own-error? $e) (car (error-object-irritants $e)))) {stmt} (error \"own\" {val}))"),
    ("val", 1, "(list-copy {items})"),
    ("val", 1, "(or {val} {val})"),
    ("val", 1, "(tag {code})"),
    ("code", 14, "{@code}"),
    ("code", 8, "(left {code})"),
    ("code", 8, "(right {code})"),
    ("code", 5, "(let (($x {val})) (if (node? $x) $x {code}))"),
    ("code", 2, "(node 'add {code} {code})"),
    ("code", 2, "(node 'num {int} 'red)"),
    ("code", 2, "(let* (($j (node 'goto {code} input)) ($c (node 'pick $j {code}))) {stmt c=code} (two! $j (if {bool} $c {code})) $c)"),
    ("code", 2, "(let $l (($s (leaves {code} '()))) (if (and (pair? (cdr $s)) (flip)) ($l (cdr $s)) (car $s)))"),
    ("int", 16, "(modulo (run {code} {int}) 5)"),
    ("int", 5, "(modulo (+ {int} 1) 4)"),
    ("int", 3, "(length {items})"),
    ("int", 3, "(let (($x {val})) (if (exact-integer? $x) $x {int}))"),
    ("int", 3, "(modulo (char->integer (string-ref {str} {index})) 7)"),
    ("int", 1, "(hash-table-size {table})"),
    ("pair", 30, "(cons {val} {val})"),
    ("vec", 20, "(vector {val} {val})"),
    ("vec", 4, "(make-vector 2 {val})"),
    ("vec", 3, "(vector-copy {vec})"),
    ("vec", 2, "(vector-map (lambda ($x) $x) {vec})"),
    ("vec", 6, "(let (($x {val})) (if (and (vector? $x) (= (vector-length $x) 2)) $x {vec}))"),
    ("rec", 30, "(box {val} {val} {val})"),
    ("rec", 10, "(let (($x {val})) (if (box? $x) $x {rec}))"),
    ("str", 12, "(string-copy {str})"),
    ("str", 12, "(substring (text {code}) 0 2)"),
    ("str", 8, "(let (($x {val})) (if (and (string? $x) (= (string-length $x) 2)) $x {str}))"),
    ("fn", 16, "(lambda ($x) (if (more?) (begin {stmt x:val} {val x:val}) input))"),
    ("fn", 8, "(let (($c {U})) (lambda ($x) (if (more?) {val c:U x=val} (cons $c input))))"),
    ("fn", 6, "(constant {@code})"),
    ("fn", 6, "(swapper {val})"),
    ("fn", 4, "(let (($c {code})) (lambda ($x) (modulo (run $c (if (exact-integer? $x) $x 0)) 5)))"),
    ("fn", 10, "(let (($x {val})) (if (procedure? $x) $x {fn}))"),
    ("table", 20, "(let (($t (make-hash-table))) (hash-table-set! $t {key} {val}) (hash-table-set! $t {key} {val}) $t)"),
    ("table", 4, "(alist->hash-table (list (cons 'red {val}) (cons 1 {val})))"),
    ("table", 4, "(let (($x {val})) (if (hash-table? $x) $x {table}))"),
    ("key", 2, "(tag {code})"),
    ("key", 2, "(text {code})"),
    ("key", 2, "{int}"),
    ("key", 4, "(if (flip) {key} {key})"),
    ("index", 1, "(modulo {int} 2)"),
    ("index", 2, "(if (flip) 0 1)"),
    ("items", 6, "(cons {val} {items})"),
    ("items", 4, "(repeat {int} {val})"),
    ("items", 4, "(let $l (($s '())) (if (flip) ($l (cons {val} $s)) $s))"),
    ("items", 3, "(leaves {code} '())"),
    ("items", 2, "(append {items} {items})"),
    ("items", 1, "(reverse {items})"),
    ("items", 1, "(vector->list {vec})"),
    ("items", 1, "(or (memq {val} {items}) '())"),
    ("items", 1, "(apply (lambda $r $r) {val} {items})"),
    ("items", 1, "(call-with-values (lambda () (apply values {items})) list)"),
    // Tests.
    ("bool", 14, "(flip)"),
    ("bool", 10, "(eq? {U} {U})"),
    ("bool", 6, "(eq? {@U} {U})"),
    ("bool", 4, "(same? size {@U} {U})"),
    ("bool", 3, "(let* (($x {U}) ($v (make-vector (+ size 1) $x))) {stmt x=U} (same? size (if {bool} $x (fetch size $v)) (fetch size $v)))"),
    ("bool", 3, "(eqv? {val} {U})"),
    ("bool", 3, "(eq? (tag {code}) 'num)"),
    ("bool", 2, "(eq? {val} 'red)"),
    ("bool", 2, "(pair? {val})"),
    ("bool", 1, "(symbol? {val})"),
    ("bool", 1, "(procedure? {val})"),
    ("bool", 1, "(box? {val})"),
    ("bool", 1, "(not {val})"),
    ("bool", 1, "(list? {val})"),
    ("bool", 2, "(< {int} {int})"),
    ("bool", 1, "(string=? {str} {str})"),
    ("bool", 1, "(hash-table-exists? {table} {key})"),
    // Statements.
    ("stmt", 8, "(set! {!U} {U})"),
    ("stmt", 5, "(set-car! {pair} {val})"),
    ("stmt", 3, "(set-cdr! {pair} {val})"),
    ("stmt", 6, "(vector-set! {vec} {index} {val})"),
    ("stmt", 1, "(vector-fill! {vec} {val})"),
    ("stmt", 1, "(vector-copy! {vec} 1 {vec} 0 1)"),
    ("stmt", 6, "(set-box-item! {rec} {val})"),
    ("stmt", 1, "(set-box-spare! {rec} {val})"),
    ("stmt", 2, "(string-set! {str} {index} #\\q)"),
    ("stmt", 3, "(hash-table-set! {table} {key} {val})"),
    ("stmt", 1, "(hash-table-delete! {table} {key})"),
    ("stmt", 1, "(hash-table-update!/default {table} {key} {fn} {val})"),
    ("stmt", 3, "({fn} {val})"),
    ("stmt", 8, "(show {val} 3)"),
    ("stmt", 8, "(write {bool})"),
    ("stmt", 3, "(write {int})"),
    ("stmt", 12, "(begin {stmt} {stmt})"),
    ("stmt", 5, "(if {bool} {stmt} {stmt})"),
    ("stmt", 5, "(let (($x {U})) {stmt x:U} {stmt x:U})"),
    ("stmt", 3, "(do () ((not (flip))) {stmt} {stmt})"),
    ("stmt", 2, "(for-each (lambda ($x) {stmt x=val}) {items})"),
    // What a test said of a field must not outlive a write to it.
    ("stmt", 2, "(let (($r {rec})) (when (symbol? (box-item $r)) {stmt r=rec} (write (symbol? (box-item $r)))))"),
    ("stmt", 2, "(let (($p {pair})) (let (($x (car $p))) {stmt p=pair} (write (if (eq? $x 'red) (eq? (car $p) 'red) (pair? (car $p))))))"),
    ("stmt", 2, "(let (($c {code})) (case (tag $c) ((num) (write (one $c)) {stmt c=code}) ((add) {stmt c=code} (write (tag (two $c)))) (else (write (tag $c)))))"),
    ("stmt", 1, "(let (($p {pair})) (guard ($e ((own-error? $e) (set-car! (car (error-object-irritants $e)) {val}))) (error \"own\" $p)) (show $p 2))"),
    ("stmt", 1, "(let (($p {pair})) (for-each set-car! (repeat size $p) (list {val})) (show $p 2))"),
    ("stmt", 1, "(dynamic-wind (lambda () #f) (lambda () {stmt} {fault}) (lambda () (show {@val} 2)))"),
    ("fault", 4, "(when {bool} (raise {val}))"),
    ("fault", 1, "(when {bool} (error \"own\" {val}))"),
];

/// The entry, whose body is `body`, and all that it needs. `code` is the type of the definitions of a node.
pub fn program(generator: &mut Generator, code: &str, more: &[&str], body: &str) -> Part {
    let mut scope: Vec<Variable> = more.iter().map(|name| generator.variable(name, "val", false)).collect();
    scope.push(generator.variable("input", "code", false));
    scope.push(generator.variable("lasting-value", "val", true));
    let template = format!(
        "(import (scheme base) (scheme lazy) (scheme read) (scheme write) (srfi 69))\n{{{code}}}\nSUPPORT\
         (define (f syntax choices size{})\n  (define input (parse syntax))\n  (set! bits choices)\n  {body})\n",
        more.iter().map(|name| format!(" {name}")).collect::<String>()
    );
    let size = 10 + generator.below(100);
    generator.part(&template, size, scope)
}
