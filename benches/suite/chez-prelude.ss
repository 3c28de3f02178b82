;;; What R7RS programs commonly need and Chez Scheme lacks or spells otherwise. Chez's own names have
;;; the prefix `chez:` here. Each definition is thin, so that Chez is timed at its best.

(define-syntax define-record-type
  (lambda (form)
    (define (field spec)
      (syntax-case spec ()
        ((name get) #'(immutable name get))
        ((name get set) #'(mutable name get set))))
    (syntax-case form ()
      ((_ type (make argument ...) is? spec ...)
       (with-syntax (((declared ...) (map field #'(spec ...)))
                     ((initial ...)
                      (map (lambda (name)
                             (and (exists (lambda (given) (bound-identifier=? given name)) #'(argument ...))
                                  name))
                           (map (lambda (spec) (syntax-case spec () ((name . _) #'name))) #'(spec ...)))))
         #'(chez:define-record-type (type make is?)
             (fields declared ...)
             (protocol (lambda (new) (lambda (argument ...) (new initial ...))))
             (sealed #t)
             (nongenerative)))))))

(define (error message . irritants) (apply chez:error #f (format "~a" message) irritants))

(define (square z) (* z z))
(define (exact-integer? z) (or (fixnum? z) (bignum? z)))
(define (truncate-quotient n d) (quotient n d))
(define (truncate-remainder n d) (remainder n d))
(define (floor-remainder n d) (modulo n d))
(define (floor-quotient n d) (quotient (- n (modulo n d)) d))
(define (floor/ n d) (values (floor-quotient n d) (modulo n d)))
(define (truncate/ n d) (values (quotient n d) (remainder n d)))

(define string-copy
  (case-lambda
    ((s) (chez:string-copy s))
    ((s start) (substring s start (string-length s)))
    ((s start end) (substring s start end))))
(define (string-map f s) (list->string (map f (string->list s))))
(define (vector-append . vectors) (list->vector (apply append (map vector->list vectors))))

(define (jiffies-per-second) 1000000000)
(define (current-jiffy)
  (let ((now (current-time)))
    (+ (* (time-second now) (jiffies-per-second)) (time-nanosecond now))))
(define (current-second) (inexact (/ (current-jiffy) (jiffies-per-second))))

(define (open-output-file name) (chez:open-output-file name 'replace))
(define (call-with-output-file name f) (chez:call-with-output-file name f 'replace))
(define (with-output-to-file name thunk) (chez:with-output-to-file name thunk 'replace))
(define read-line
  (case-lambda (() (get-line (current-input-port))) ((port) (get-line port))))
(define write-string
  (case-lambda ((s) (put-string (current-output-port) s)) ((s port) (put-string port s))))
