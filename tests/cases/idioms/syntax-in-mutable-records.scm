;;; entry: run
;;; static: program=(s:if (neg x) (sub 0 x) (sub x 1))
;;; call: 10
;;; call: -4
;;; gone: s:if s:let
(import (scheme base) (scheme cxr))

;; Idiom: code and data share one record type, with a setter for boxes, and built-ins come from an assignable table.
(define-record-type <term> (term kind payload) term? (kind kind) (payload payload set-payload!))
(define (parse x)
  (cond ((number? x) (term 'number x)) ((symbol? x) (term 'name x)) (else (term 'form (map parse x)))))

(define-record-type <scope> (scope slots parent) scope? (slots slots set-slots!) (parent parent))
(define (declare! s name value) (set-slots! s (cons (cons name value) (slots s))))
(define (fetch s name) (cond ((assq name (slots s)) => cdr) (else (fetch (parent s) name))))

(define built-ins (scope '() #f))
(declare! built-ins 'neg (lambda (a) (term 'truth (negative? (payload a)))))
(declare! built-ins 'sub (lambda (a b) (term 'number (- (payload a) (payload b)))))
(declare! built-ins 'store (lambda (box v) (set-payload! box v) v))

(define (value-of t s)
  (case (kind t)
    ((name) (fetch s (payload t)))
    ((form)
     (let ((parts (payload t)))
       (case (payload (car parts))
         ((s:if) (value-of (if (payload (value-of (cadr parts) s)) (caddr parts) (cadddr parts)) s))
         ((s:let) (declare! s (payload (cadr parts)) (value-of (caddr parts) s)) (value-of (cadddr parts) s))
         (else (apply (value-of (car parts) s) (map (lambda (p) (value-of p s)) (cdr parts)))))))
    (else t)))

(define (run program input)
  (payload (value-of (parse program) (scope (list (cons 'x (term 'number input))) built-ins))))
