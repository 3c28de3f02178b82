(import (scheme base))

;; Checks a JSON value against a part of JSON Schema. Objects are association lists, and arrays are vectors.
(define (every ok? items) (or (null? items) (and (ok? (car items)) (every ok? (cdr items)))))

(define (has-type? type value)
  (case (string->symbol type)
    ((object) (list? value))
    ((array) (vector? value))
    ((string) (string? value))
    ((integer) (exact-integer? value))
    (else (error "unknown type" type))))

(define (obeys? keyword operand value)
  (case keyword
    ((type) (has-type? operand value))
    ((minimum) (>= value operand))
    ((maxLength) (<= (string-length value) operand))
    ((items) (every (lambda (item) (valid? operand item)) (vector->list value)))
    ((required) (every (lambda (name) (pair? (assq (string->symbol name) value))) (vector->list operand)))
    ((properties)
     (every (lambda (property)
              (let ((member (assq (car property) value)))
                (or (not member) (valid? (cdr property) (cdr member)))))
            operand))
    (else (error "unknown keyword" keyword))))

(define (valid? schema value)
  (every (lambda (rule) (obeys? (car rule) (cdr rule) value)) schema))
