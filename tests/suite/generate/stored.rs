//! Programs that store pieces of their static input and data built from it, get them back, and look at them.

use super::grammar::{Generator, Grammar, Rule};
use super::heap;
use super::script::Script;

pub static GRAMMAR: Grammar = Grammar { rules: &[heap::RULES, RULES, UNPORTABLE], ..PORTABLE };

/// Without what other Schemes print or compare in ways of their own.
pub static PORTABLE: Grammar = Grammar {
    values: heap::VALUES,
    printable: &["int"],
    leaves: heap::LEAVES,
    rules: &[heap::RULES, RULES],
    support: heap::SUPPORT,
};

#[rustfmt::skip]
const RULES: &[Rule] = &[
    ("list-tree", 6, "(add {list-tree} {list-tree})"),
    ("list-tree", 4, "(pick {list-tree} {list-tree})"),
    ("list-tree", 1, "(text {text} red)"),
    ("list-tree", 1, "(lit {datum} {datum})"),
    ("T", 1, "(let (($t (make-hash-table string=? string-hash))) (hash-table-set! $t \"red\" {T}) (hash-table-set! $t (text {code}) {T}) \
                (hash-table-ref $t (if (flip) \"red\" (text {code})) (lambda () {T})))"),
    ("T", 1, "(let (($t (make-hash-table eq?))) (hash-table-set! $t 'num {T}) (when (flip) (hash-table-set! $t (tag {code}) {T})) \
                (hash-table-ref/default $t (tag {code}) {T}))"),
    ("T", 1, "(let (($t (make-hash-table eqv?))) (do (($i 0 (+ $i 1))) ((> $i size)) (hash-table-set! $t $i {T i=int})) \
                (hash-table-ref/default $t {int} {T}))"),
    ("val", 4, "(one {code})"),
    ("val", 3, "(two {code})"),
    ("val", 2, "{items}"),
    ("val", 1, "(read (open-input-string (if (flip) \"(slot)\" \"12 b\")))"),
    ("val", 2, "(let (($p (open-input-string (text {code})))) (read-char $p) (when {bool} (read-char $p)) (peek-char $p))"),
    ("val", 1, "(let (($p (open-input-string (text {code})))) (do () ((not (flip))) (read-char $p)) (read-line $p))"),
    ("val", 1, "(let (($p (open-output-string))) (write-string (text {code}) $p) {stmt} (when {bool} (write {int} $p)) (get-output-string $p))"),
    ("val", 1, "(string->symbol (if (string=? (text {code}) \"red\") \"red\" \"blue\"))"),
    ("bool", 1, "(input-port? (if {bool} (open-input-string (text {code})) (open-output-string)))"),
    ("items", 1, "(string->list (text {code}))"),
    ("items", 1, "(let (($p (open-input-string (text {code})))) (let $l (($s '())) (let (($c (read-char $p))) (if (eof-object? $c) $s ($l (cons $c $s))))))"),
    // Twins, and one object under two names.
    ("bool", 3, "(let* (($m (lambda () {U})) ($s (repeat (+ size 1) ($m))) ($t (cons ($m) $s))) (eq? (list-ref $t {index}) (car $s)))"),
    ("bool", 3, "(let $l (($s '())) (if (or (null? $s) (flip)) ($l (cons {U} $s)) (pair? (memq (car $s) (cdr $s)))))"),
    ("bool", 1, "(equal? (text {code}) (text {code}))"),
    // The program's own input is patched.
    ("stmt", 2, "(let (($c {code})) (when (eq? (tag $c) 'add) (two! $c (node 'num {int} 'green))))"),
    ("stmt", 1, "(let $l (($x syntax)) (if (memq (car $x) '(add pick)) ($l (list-ref $x (if (flip) 1 2))) (when (eq? (car $x) 'num) (list-set! $x (- 2 (quotient size 4)) 'blue))))"),
    ("stmt", 1, "(show (list-ref syntax (+ 1 {index})) 4)"),
    ("stmt", 1, "(let (($c {code})) (when (eq? (tag $c) 'num) (two! $c (tag {code}))))"),
];

#[rustfmt::skip]
const UNPORTABLE: &[Rule] = &[
    ("stmt", 5, "(write {U})"),
    ("stmt", 1, "(guard ($e ((own-error? $e) (write $e))) (error \"own\" {val}))"),
    ("bool", 2, "(let (($m (lambda () (list {U})))) (let (($s (map (lambda ($x) ($m)) (repeat (+ size 2) 0)))) (equal? (car $s) (cadr $s))))"),
    ("stmt", 1, "(display {val})"),
    ("stmt", 1, "(write-shared (list {U} {U}))"),
    ("stmt", 1, "(hash-table-walk (hash-table-copy {table}) (lambda ($k $x) (write $k) {stmt x=val}))"),
    ("val", 1, "(let (($p (open-output-string))) (write {val} $p) (string-append \"is \" (get-output-string $p)))"),
    ("val", 1, "(read (open-input-string (text {code})))"),
    ("items", 2, "(map (lambda ($x) {val x=val}) {items})"),
    ("items", 1, "(hash-table-values {table})"),
    ("items", 1, "(or (member {val} {items}) '())"),
    ("bool", 8, "(equal? {U} {U})"),
    ("bool", 1, "(pair? (assoc {U} (list (cons {U} 1) (cons {U} 2))))"),
    ("bool", 1, "(let (($t (make-hash-table))) (hash-table-set! $t {rec} 1) (hash-table-exists? $t {rec}))"),
    ("fault", 1, "(car {val})"),
    ("fault", 1, "(box-fixed {val})"),
    ("fault", 1, "(vector-ref {vec} size)"),
];

pub fn script(generator: &mut Generator) -> Script {
    let header = ";;; entry: f\n;;; static: syntax=(add {list-tree} {list-tree})\n\
                  ;;; call: {choices} {size}\n;;; call: {choices} {size}\n;;; call: {choices} {size}\n";
    let body = generator.pick(&[
        "(let (($x {U})) {stmt x:U} (show {val x:U} 3) {int x:U})",
        "(let* (($x {U}) ($y {U x:U})) {stmt x:U y:U} (write (eq? $x $y)) (show $y 3) {int x:U y:U})",
        "(let* (($c {code}) ($x {V c:code})) (do () ((not (flip))) {stmt c:code x:V}) {stmt c:code x:V} (run $c size))",
    ]);
    let size = 10 + generator.below(60);
    let parts =
        vec![generator.part(header, size, Vec::new()), heap::program(generator, "list-code", &[], body)];
    Script::new(generator, parts)
}
