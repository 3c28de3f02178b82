;;; source: lox-tree.inc
;;; entry: run
;;; static: source="fun fib(n) { if (n < 2) return n; return fib(n - 1) + fib(n - 2); }
;;;   fun main(n) { return fib(n); }"
;;; call: 1
;;; call: 10
;;; bench: 28
;;; gone: t:plus t:minus t:less t:star t:name t:lparen binary? if-stmt? while-stmt?
