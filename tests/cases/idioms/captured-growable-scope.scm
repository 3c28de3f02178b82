;;; entry: run
;;; static: program=(c:do
;;;   (c:def chain (c:fn n (c:do (c:def inner (c:if (c:zero n) 0 (c:call chain (c:+ n -1))))
;;;     (c:fn y (c:if (c:zero n) y (c:+ n (c:call inner y)))))))
;;;   (c:call (c:call chain arg) 0))
;;; call: 10
;;; call: 0
;;; gone: assq
(import (scheme base) (scheme cxr))

;; Idiom: a definition adds a name to its scope in place, and a closure that outlives the call holds that scope.
(define-record-type scope (make-scope slots parent) scope? (slots slots set-slots!) (parent parent))
(define (declare! s name value) (set-slots! s (cons (cons name value) (slots s))))
(define (fetch s name)
  (let ((slot (assq name (slots s))))
    (if slot (cdr slot) (fetch (parent s) name))))

(define (value-of e s)
  (define (sub n) (value-of (list-ref e n) s))
  (cond ((number? e) e)
        ((symbol? e) (fetch s e))
        (else
         (case (car e)
           ((c:do) (sub 1) (sub 2))
           ((c:def) (declare! s (cadr e) (sub 2)))
           ((c:fn) (lambda (x) (value-of (caddr e) (make-scope (list (cons (cadr e) x)) s))))
           ((c:if) (if (sub 1) (sub 2) (sub 3)))
           ((c:zero) (zero? (sub 1)))
           ((c:+) (+ (sub 1) (sub 2)))
           ((c:call) (let* ((f (sub 1)) (x (sub 2))) (f x)))))))

(define (run program input)
  (+ 0 (value-of program (make-scope (list (cons 'arg input)) #f))))
