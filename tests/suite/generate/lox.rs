//! Guests for the Lox interpreter in `tests/cases/languages`.
//!
//! Loops count to a small number. A function or method that could reach itself first asks `spent()`.

use super::grammar::{Generator, Grammar, Rule};
use super::script::Script;

pub static GRAMMAR: Grammar = Grammar {
    values: &["num", "num", "str", "fn", "obj", "obj", "any"],
    printable: &["num", "num", "str", "any"],
    leaves: &[
        ("num", &["1", "arg", "0", "2", "0.5"]),
        ("str", &["\\\"a\\\"", "\\\"bc\\\""]),
        ("fn", &["floor", "twice", "adder(1)"]),
        ("obj", &["Cell(1, nil)", "Cell(arg, nil)"]),
        ("any", &["nil", "true", "Cell"]),
        ("bool", &["true", "arg < 2", "arg == 1"]),
        ("count", &["arg", "2"]),
        ("stmt", &["nil;"]),
    ],
    rules: &[RULES],
    support: &[],
};

#[rustfmt::skip]
const RULES: &[Rule] = &[
    ("T", 8, "{@U>T}({U}, {num})"),
    ("T", 2, "({bool} and {T} or {T})"),
    ("T", 1, "Cell(0, nil).hold({T}).held"),
    ("num", 8, "({num} + {num})"),
    ("num", 4, "({num} - {num})"),
    ("num", 2, "({num} * {num})"),
    ("num", 1, "floor({num} / 2)"),
    ("num", 8, "{fn}({num})"),
    ("num", 5, "{obj}.item"),
    ("num", 5, "{obj}.get({num})"),
    ("num", 1, "({!num} = {num})"),
    ("str", 4, "({str} + \\\"d\\\")"),
    ("str", 4, "str({any})"),
    ("fn", 4, "adder({num})"),
    ("fn", 4, "{obj}.get"),
    ("fn", 2, "{obj}.action"),
    ("fn", 6, "{@fn}"),
    ("obj", 6, "Cell({num}, {obj})"),
    ("obj", 6, "({obj}.next or {obj})"),
    ("obj", 12, "{@class}({num}, {obj})"),
    ("obj", 6, "{@obj}"),
    ("any", 8, "{U}"),
    ("any", 2, "{obj}.next"),
    ("any", 2, "({bool})"),
    ("bool", 8, "{num} < {num}"),
    ("bool", 4, "{U} == {U}"),
    ("bool", 2, "{any} != {U}"),
    ("bool", 2, "!{any}"),
    ("bool", 1, "({bool} or {bool})"),
    ("stmt", 10, "print {P};"),
    ("stmt", 8, "{!U} = {U};"),
    ("stmt", 2, "{!fn} = {fn};"),
    ("stmt", 4, "{obj}.item = {num};"),
    ("stmt", 3, "{obj}.next = {obj};"),
    ("stmt", 2, "{obj}.action = {fn};"),
    ("stmt", 1, "{obj}.get = {fn};"),
    ("stmt", 8, "« {stmt} {stmt} »"),
    ("stmt", 6, "« var $x = {U}; {stmt x:U} {stmt x:U} »"),
    ("stmt", 5, "if ({bool}) « {stmt} » else « {stmt} »"),
    ("stmt", 5, "for (var $i = 0; $i < {count}; $i = $i + 1) « {stmt i=num} »"),
    ("stmt", 2, "« var $x = {obj}; while ($x != nil and !spent()) « {stmt x=obj} $x = $x.next; » »"),
    ("stmt", 4, "« fun $f($x) « if (spent()) return $x; {stmt x:num} if ({bool x:num}) return {num x:num}; return {num x:num f=fn}; » \
                   {stmt f:fn} {stmt f:fn} »"),
    ("stmt", 2, "« fun $f($x, $n) « {stmt x:U n:num} return {V x:U n:num}; » {stmt f=U>V} print $f({U}, {num}); »"),
    ("stmt", 2, "« fun $f($x, $n) « if ($n < 1 or spent()) return {V x=U}; var $r = $f({U x=U n=num}, $n - 1); return {V x=U r=V}; » \
                   {stmt f=U>V} print $f({U}, arg); »"),
    ("stmt", 3, "« class $C < Cell « get($x) « if (spent()) return $x; var $t = this; {stmt x:num t=obj} return super.get({num x:num t=obj}); » » \
                   {stmt C=class} {stmt C=class} »"),
    ("stmt", 2, "« class $C < {@class} « init($x, $y) « super.init($x + 1, $y); var $t = this; if (!spent()) « {stmt x:num t=obj} » » » {stmt C=class} »"),
    ("stmt", 2, "if ({bool}) « {fault} »"),
    ("fault", 1, "print {any} + {any};"),
    ("fault", 1, "print -{any};"),
    ("fault", 1, "print {any}.held;"),
    ("fault", 1, "{any}.item = 0;"),
    ("fault", 1, "{any}({num});"),
    ("fault", 1, "missing = {any};"),
];

const CASE: &str = "\
;;; source: lox-tree.inc
;;; entry: run
;;; static: source=\"var fuel; var arg; fun spent() « fuel = fuel - 1; return fuel < 0; »
;;;   fun twice(x) « return x + x; »
;;;   fun adder(sum) « fun add(x) « sum = sum + x; return sum; » return add; »
;;;   class Cell « init(item, next) « this.item = item; this.next = next; this.action = twice; »
;;;     get(x) « return this.item + x; » hold(x) « this.held = x; return this; » »
;;;   var $G;
;;;   fun main(input) « arg = input; fuel = input + 8; $G = {U}; var $x = {V G:U};
;;;     {stmt G:U x:V}
;;;     {stmt G:U x:V}
;;;     print $G; print $x; return {num G:U x:V}; »\"
;;; call: 0
;;; call: 1
;;; call: 3
";

pub fn script(generator: &mut Generator) -> Script {
    let size = 8 + generator.below(50);
    let parts = vec![generator.part(CASE, size, Vec::new())];
    Script::new(generator, parts)
}
