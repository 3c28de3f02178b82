;;; source: lox-tree.inc
;;; entry: run
;;; static: source="fun fib(n) { if (n < 2) return n; return fib(n - 1) + fib(n - 2); }
;;;   var base = fib(20); fun main(n) { return base + fib(n); }"
;;; call: 1
;;; call: 10
;;; gone: t:plus t:minus t:less t:star t:name t:lparen binary? if-stmt? while-stmt?
;;; slow: yes

;; This guest computes for a long time before it reads its input.
