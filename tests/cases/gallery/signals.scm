;;; entry: run
;;; static: program=((main (n) (k:let s 0 (k:let i 0 (k:seq
;;;     (k:while (k:< i n) (k:seq (k:set s (k:+ s (k:call fib i))) (k:set i (k:+ i 1)))) (k:return s)))))
;;;   (fib (n) (k:seq (k:when (k:< n 2) (k:return n)) (k:return (k:+ (k:call fib (k:+ n -1)) (k:call fib (k:+ n -2)))))))
;;; call: 10
;;; call: 0
;;; gone: k:let k:seq k:while k:set k:return k:when k:call k:+ k:< hash-table-ref assq vector-ref
(import (scheme base) (scheme cxr) (srfi 69))

;; Variables are in hash tables, and a statement gives `#f` or a record that says what to return.
(define-record-type <return> (returning value) returning? (value returned))
(define (run program n)
  (define (call name args)
    (let ((definition (assq name program)) (table (make-hash-table eq?)))
      (for-each (lambda (name value) (hash-table-set! table name value)) (cadr definition) args)
      (let ((signal (exec (caddr definition) table))) (if signal (returned signal) 0))))
  (define (ev e table)
    (cond ((number? e) e)
          ((symbol? e) (hash-table-ref table e))
          ((eq? (car e) 'k:call) (call (cadr e) (map (lambda (e) (ev e table)) (cddr e))))
          (else (let* ((a (ev (cadr e) table)) (b (ev (caddr e) table))) (if (eq? (car e) 'k:+) (+ a b) (< a b))))))
  (define (exec s table)
    (case (car s)
      ((k:let) (hash-table-set! table (cadr s) (ev (caddr s) table)) (exec (cadddr s) table))
      ((k:set) (hash-table-set! table (cadr s) (ev (caddr s) table)) #f)
      ((k:seq) (let next ((ss (cdr s))) (and (pair? ss) (or (exec (car ss) table) (next (cdr ss))))))
      ((k:when) (and (ev (cadr s) table) (exec (caddr s) table)))
      ((k:while) (and (ev (cadr s) table) (or (exec (caddr s) table) (exec s table))))
      ((k:return) (returning (ev (cadr s) table)))))
  (call 'main (list n)))
