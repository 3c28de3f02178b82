;;; source: lua-vm.inc
;;; entry: run
;;; static: chunk=((local count 0)
;;;    (local flags (table))
;;;    (for (i 1 arg) (set (index flags i) #t))
;;;    (for (i 2 arg)
;;;      (if (index flags i)
;;;        (do (set count (+ count 1))
;;;            (local k (* i i))
;;;            (while (<= k arg) (set (index flags k) #f) (set k (+ k i))))))
;;;    (return count))
;;; call: 0
;;; call: 100
;;; bench: 8000000
;;; gone: OP_MOVE OP_ADD OP_LT OP_CALL OP_JMPIFNOT OP_RETURN OP_FORLOOP
