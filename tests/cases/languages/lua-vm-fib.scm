;;; source: lua-vm.inc
;;; entry: run
;;; static: chunk=((local-function fib (n)
;;;      (if (< n 2) (return n))
;;;      (return (+ (fib (- n 1)) (fib (- n 2)))))
;;;    (return (fib arg)))
;;; call: 1
;;; call: 10
;;; bench: 34
;;; gone: OP_MOVE OP_ADD OP_LT OP_CALL OP_JMPIFNOT OP_RETURN OP_FORLOOP
