;;; source: python.inc
;;; entry: run
;;; static: program=((py:def counter ()
;;;      (py:= count 0)
;;;      (py:def tick () (py:nonlocal count) (py:= count (py:+ count 1)) (py:return count))
;;;      (py:return tick))
;;;    (py:def compose (f g) (py:return (py:lambda (x) (py:call f (py:call g x)))))
;;;    (py:def fib (n tick)
;;;      (py:call tick)
;;;      (py:if (py:< n 2) ((py:return n)))
;;;      (py:return (py:+ (py:call fib (py:- n 1) tick) (py:call fib (py:- n 2) tick))))
;;;    (py:def main (n)
;;;      (py:= tick (py:call counter))
;;;      (py:= f (py:call compose (py:lambda (x) (py:* x 2)) (py:lambda (x) (py:call fib x tick))))
;;;      (py:= i 0)
;;;      (py:= out (py:list))
;;;      (py:while #t
;;;        (py:if (py:> i n) ((py:break)))
;;;        (py:call (py:attr out append) (py:call f i))
;;;        (py:= i (py:+ i 1)))
;;;      (py:return (py:list (py:index out -1) (py:call len out) (py:call tick)))))
;;; call: 1
;;; call: 10
;;; gone: py:if py:call py:return py:while py:for py:attr py:def py:+ py:- py:< py:= py:try
;;; stays: the body of a `lambda` is built as the guest runs
;;; slow: yes
