//! Guests for the Lua-like register machine in `tests/cases/languages`.
//!
//! Loops count to a small number. A function that could reach itself first asks `(spent)`. An `obj` is a table
//! with the fields `item` and `action` and perhaps `next`, and an `array` has at least one number.

use super::grammar::{Generator, Grammar, Rule};
use super::script::Script;

pub static GRAMMAR: Grammar = Grammar {
    values: &["num", "num", "str", "fn", "obj", "array", "any"],
    printable: &["num", "num", "str", "any"],
    leaves: &[
        ("num", &["1", "arg", "0", "2", "7"]),
        ("str", &["\"a\"", "\"item\""]),
        ("fn", &["twice", "(adder 1)"]),
        ("obj", &["(cell 1 nil)", "(cell arg nil)"]),
        ("array", &["(table (1 5))", "(table (1 arg) (2 3))"]),
        ("any", &["nil", "#t", "tostring"]),
        ("bool", &["#t", "(< arg 2)", "(== arg 1)"]),
        ("count", &["arg", "2"]),
        ("stmt", &["(do)"]),
    ],
    rules: &[RULES],
    support: &[],
};

#[rustfmt::skip]
const RULES: &[Rule] = &[
    ("T", 8, "({@U>T} {U} {num})"),
    ("T", 2, "(or (and {bool} {T}) {T})"),
    ("T", 1, "(index (table (1 {T}) (2 {T})) (+ 1 (% {num} 2)))"),
    ("T", 1, "((function ($x) {stmt x:U} (return {T x:U})) {U})"),
    ("num", 8, "(+ {num} {num})"),
    ("num", 4, "(- {num} {num})"),
    ("num", 2, "(% (* {num} {num}) 97)"),
    ("num", 1, "(// {num} 2)"),
    ("num", 8, "({fn} {num})"),
    ("num", 5, "(index {obj} \"item\")"),
    ("num", 4, "(or (index {array} {num}) {num})"),
    ("num", 2, "(len {array})"),
    ("num", 1, "(len {str})"),
    ("str", 4, "(concat {str} {num})"),
    ("str", 4, "(tostring {any})"),
    ("fn", 8, "(function ($x) (if (spent) (return $x)) {stmt x:num} (return {num x:num}))"),
    ("fn", 4, "(adder {num})"),
    ("fn", 4, "(index {obj} \"action\")"),
    ("fn", 4, "{@fn}"),
    ("obj", 6, "(cell {num} {obj})"),
    ("obj", 4, "(table (\"item\" {num}) (\"action\" {fn}))"),
    ("obj", 6, "(or (index {obj} \"next\") {obj})"),
    ("obj", 6, "{@obj}"),
    ("array", 6, "(table (1 {num}) (2 {num}))"),
    ("array", 6, "{@array}"),
    ("any", 8, "{U}"),
    ("any", 3, "(index {obj} {str})"),
    ("any", 2, "{bool}"),
    ("bool", 8, "(< {num} {num})"),
    ("bool", 2, "(>= {num} {num})"),
    ("bool", 4, "(== {U} {U})"),
    ("bool", 2, "(~= {any} {U})"),
    ("bool", 2, "(not {any})"),
    ("stmt", 10, "(print {P})"),
    ("stmt", 8, "(set {!U} {U})"),
    ("stmt", 2, "(set {!fn} {fn})"),
    ("stmt", 4, "(set (index {obj} \"item\") {num})"),
    ("stmt", 3, "(set (index {obj} \"next\") {obj})"),
    ("stmt", 2, "(set (index {obj} \"action\") {fn})"),
    ("stmt", 1, "(set (index {obj} (concat {str} 0)) {any})"),
    ("stmt", 3, "(set (index {array} {num}) {num})"),
    ("stmt", 3, "(insert {array} {num})"),
    ("stmt", 8, "(do {stmt} {stmt})"),
    ("stmt", 6, "(do (local $x {U}) {stmt x:U} {stmt x:U})"),
    ("stmt", 5, "(if {bool} {stmt} {stmt})"),
    ("stmt", 5, "(for ($i 1 {count}) (local $j $i) {stmt j:num})"),
    ("stmt", 2, "(do (local $x {obj}) (while (and $x (not (spent))) {stmt x=obj} (set $x (index $x \"next\"))))"),
    ("stmt", 2, "(do (local $t (table)) (for ($i 1 {count}) (local $j {U}) (insert $t {fn j:U})) \
                   (for ($i 1 (len $t)) (print ((index $t $i) $i))))"),
    ("stmt", 2, "(do (global-function $F ($x $n) {stmt x:U n:num} (return {V x:U n:num})) {stmt F=U>V} (print ($F {U} {num})))"),
    ("stmt", 2, "(do (local-function $f ($x $n) (if (or (< $n 1) (spent)) (return {V x=U})) (local $r ($f {U x=U n=num} (- $n 1))) \
                   (return {V x=U r=V})) {stmt f=U>V} (print ($f {U} arg)))"),
    ("stmt", 2, "(if {bool} {fault})"),
    ("fault", 1, "(print (+ {any} {num}))"),
    ("fault", 1, "(print (// {num} {num}))"),
    ("fault", 1, "(print (index {any} 1))"),
    ("fault", 1, "(print (len {any}))"),
    ("fault", 1, "({any} {num})"),
    ("fault", 1, "(error {str})"),
];

const CASE: &str = "\
;;; source: lua-vm.inc
;;; entry: run
;;; static: chunk=((local fuel (+ arg 8)) (local-function spent () (set fuel (- fuel 1)) (return (< fuel 0)))
;;;   (global-function twice (x) (return (+ x x)))
;;;   (global-function adder (sum) (return (function (x) (set sum (+ sum x)) (return sum))))
;;;   (global-function cell (item next) (return (table (\"item\" item) (\"next\" next) (\"action\" twice))))
;;;   (set $G {U}) (local $x {V G:U})
;;;   {stmt G:U x:V}
;;;   {stmt G:U x:V}
;;;   (print $G) (print $x) (return {num G:U x:V}))
;;; call: 0
;;; call: 1
;;; call: 3
";

pub fn script(generator: &mut Generator) -> Script {
    let size = 8 + generator.below(50);
    let parts = vec![generator.part(CASE, size, Vec::new())];
    Script::new(generator, parts)
}
