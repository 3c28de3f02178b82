;;; entry: run
;;; static: program=(c:do (c:def halve (c:fn k (c:if (c:< k 2) 0 (c:+ 1 (c:call halve (c:div k 2))))))
;;;   (c:call halve arg))
;;; call: 1000
;;; call: 3
;;; gone: c:if c:call c:fn c:def c:+ c:< c:div
(import (scheme base) (scheme cxr))

;; Idiom: one global table, made at load time, to which each run adds its definitions before it reads them.
(define globals '())
(define (bind! name value)
  (let ((cell (assq name globals)))
    (if cell (set-cdr! cell value) (set! globals (cons (cons name value) globals)))))

(define (value-of e locals)
  (define (sub n) (value-of (list-ref e n) locals))
  (cond ((number? e) e)
        ((symbol? e) (cdr (or (assq e locals) (assq e globals))))
        (else
         (case (car e)
           ((c:do) (sub 1) (sub 2))
           ((c:def) (bind! (cadr e) (sub 2)))
           ((c:fn) (vector (cadr e) (caddr e) locals))
           ((c:if) (if (sub 1) (sub 2) (sub 3)))
           ((c:+) (+ (sub 1) (sub 2)))
           ((c:<) (< (sub 1) (sub 2)))
           ((c:div) (quotient (sub 1) (sub 2)))
           ((c:call) (let* ((f (sub 1)) (x (sub 2)))
                       (value-of (vector-ref f 1) (cons (cons (vector-ref f 0) x) (vector-ref f 2)))))))))

(define (run program input)
  (bind! 'arg input)
  (value-of program '()))
