;;; entry: run
;;; static: program=((tak (x y z) (c:if (c:< y x)
;;;   (tak (tak (c:- x 1) y z) (tak (c:- y 1) z x) (tak (c:- z 1) x y)) z))
;;;   (main (n) (c:let m (c:+ n n) (tak (c:+ m n) m n))))
;;; call: 3
;;; call: 0
;;; bench: 11
;;; gone: c:if c:let c:< c:- c:+ assq symbol?
(import (scheme base) (scheme cxr))

;; Each expression becomes a closure over a frame. Functions are linked through a table of boxes.
(define (index-of name names) (if (eq? name (car names)) 0 (+ 1 (index-of name (cdr names)))))

(define (compile e names table)
  (define (sub e) (compile e names table))
  (define (binary op)
    (let ((a (sub (cadr e))) (b (sub (caddr e))))
      (lambda (frame) (op (a frame) (b frame)))))
  (cond ((number? e) (lambda (frame) e))
        ((symbol? e) (let ((i (index-of e names))) (lambda (frame) (list-ref frame i))))
        (else
         (case (car e)
           ((c:+) (binary +))
           ((c:-) (binary -))
           ((c:<) (binary <))
           ((c:if)
            (let ((test (sub (cadr e))) (yes (sub (caddr e))) (no (sub (cadddr e))))
              (lambda (frame) (if (test frame) (yes frame) (no frame)))))
           ((c:let)
            (let ((value (sub (caddr e))) (body (compile (cadddr e) (cons (cadr e) names) table)))
              (lambda (frame) (body (cons (value frame) frame)))))
           (else
            (let ((box (assq (car e) table)) (args (map sub (cdr e))))
              (lambda (frame) ((cdr box) (map (lambda (arg) (arg frame)) args)))))))))

(define (link program)
  (let ((table (map (lambda (definition) (cons (car definition) #f)) program)))
    (for-each (lambda (definition box) (set-cdr! box (compile (caddr definition) (cadr definition) table)))
              program table)
    table))

(define (run program n) ((cdr (assq 'main (link program))) (list n)))
