;;; The procedures whose direct calls have a form of their own in the IR, for when they are used as values.
;;; None of these definitions is circular, since the calls in them are direct.

(define values
  (case-lambda
    ((a) a)
    (() (values))
    ((a b) (values a b))
    (many (apply %values many))))

(define (call-with-values producer consumer)
  (call-with-values producer (lambda results (apply consumer results))))

(define (apply f first . others)
  (apply f (let spread ((first first) (others others))
             (if (null? others) first (cons first (spread (car others) (cdr others)))))))

(define (features) (%features))

(define (caar x) (caar x))
(define (cadr x) (cadr x))
(define (cdar x) (cdar x))
(define (cddr x) (cddr x))
(define (caaar x) (caaar x))
(define (caadr x) (caadr x))
(define (cadar x) (cadar x))
(define (caddr x) (caddr x))
(define (cdaar x) (cdaar x))
(define (cdadr x) (cdadr x))
(define (cddar x) (cddar x))
(define (cdddr x) (cdddr x))
(define (caaaar x) (caaaar x))
(define (caaadr x) (caaadr x))
(define (caadar x) (caadar x))
(define (caaddr x) (caaddr x))
(define (cadaar x) (cadaar x))
(define (cadadr x) (cadadr x))
(define (caddar x) (caddar x))
(define (cadddr x) (cadddr x))
(define (cdaaar x) (cdaaar x))
(define (cdaadr x) (cdaadr x))
(define (cdadar x) (cdadar x))
(define (cdaddr x) (cdaddr x))
(define (cddaar x) (cddaar x))
(define (cddadr x) (cddadr x))
(define (cdddar x) (cdddar x))
(define (cddddr x) (cddddr x))
