;;; source: lua-vm.inc
;;; entry: run
;;; static: chunk=((global-function account (balance)
;;;      (local self (table))
;;;      (set (index self "deposit") (function (v) (set balance (+ balance v)) (return balance)))
;;;      (set (index self "balance") (function () (return balance)))
;;;      (return self))
;;;    (global-function map (t f)
;;;      (local out (table))
;;;      (for (i 1 (len t)) (insert out (f (index t i))))
;;;      (return out))
;;;    (global-function fold (t acc f)
;;;      (for (i 1 (len t)) (set acc (f acc (index t i))))
;;;      (return acc))
;;;    (local accounts (table))
;;;    (for (i 1 10) (insert accounts (account i)))
;;;    (local total 0)
;;;    (for (round 1 arg)
;;;      (local k (% round 7))
;;;      (local sums (map accounts (function (a) (return ((index a "deposit") k)))))
;;;      (set total (% (fold sums total (function (x y) (return (+ x y)))) 1000003)))
;;;    (return (concat total (concat " " ((index (index accounts 1) "balance"))))))
;;; call: 0
;;; call: 9
;;; bench: 250000
;;; gone: OP_MOVE OP_ADD OP_LT OP_CALL OP_JMPIFNOT OP_RETURN OP_FORLOOP
