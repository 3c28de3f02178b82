;; What every translated specification uses. `cx` is the state of one run: the steps left, the depth of the
;; tries of identifiers, the input, the seconds allowed, when they began, and then empty tries and caches.

;; The specializer is told that it never knows this parameter. A store that has passed through here stays one
;; value, rather than a variable for each of its parts at every point of the program.
(define (unknown value) value)

(define (tick cx complaint)
  (let ((left (vector-ref cx 0)))
    (when (eq? (modulo left 32) 0) (check-limits cx complaint))
    (vector-set! cx 0 (- left 1))))

;; A step can cost more the more steps came before it, so their number alone does not bound the time.
(define (check-limits cx complaint)
  (when (eq? (vector-ref cx 0) 0) (error complaint))
  (let ((now (current-jiffy)) (start (vector-ref cx 4)))
    (cond ((not start) (vector-set! cx 4 now))
          ((> (- now start) (* (vector-ref cx 3) (jiffies-per-second))) (error "out of time:" complaint)))))

;; The union of two lists. Where the syntax says that one is empty, the residual makes no call.
(define (unite join cx a b) (cond ((null? b) a) ((null? a) b) (else (join cx a b))))

(define (fold-items step seed items)
  (if (null? items) seed (fold-items step (step (car items) seed) (cdr items))))

;; A cache is a vector by label or by identifier. It is read from `slot`, and written through the next slot, which
;; is empty while a store shares the vector.
(define (open-cache! cx slot size)
  (let ((cache (make-vector size 'unseen)))
    (vector-set! cx slot cache)
    (vector-set! cx (+ slot 1) cache)
    cache))

(define (copy-cache! cx slot key)
  (let* ((old (vector-ref cx slot))
         (new (open-cache! cx slot (if (< key (vector-length old)) (vector-length old) (* 2 (+ key 1))))))
    (vector-copy! new 0 old)
    new))

;; Neighbouring nodes often join the same two stores, so three more slots hold the last operands and their join.
(define-syntax remembered
  (syntax-rules ()
    ((_ cx slot old new joined)
     (if (and (eq? new (vector-ref cx (+ slot 3))) (eq? old (vector-ref cx (+ slot 2))))
         (vector-ref cx (+ slot 4))
         (let ((value joined))
           (vector-set! cx (+ slot 4) value)
           (vector-set! cx (+ slot 3) new)
           (vector-set! cx (+ slot 2) old)
           value)))))

;; `collect` does what needs no call, and so saves no register. It leaves the rest to `merge`.
(define-syntax define-collector
  (syntax-rules ()
    ((_ collect merge (cx old new) slot joined)
     (begin
       (define (collect cx key new)
         (let ((cache (vector-ref cx (+ slot 1))))
           (if (< key (vector-length cache))
               (let ((old (vector-ref cache key)))
                 (cond ((eq? old 'unseen) (vector-set! cache key new))
                       ((not (eq? old new)) (merge cx key old new))))
               (merge cx key 'unseen new))))
       (define (merge cx key old new)
         (if (eq? old 'unseen)
             (begin (copy-cache! cx slot key) (collect cx key new))
             (let ((value joined)) (vector-set! (vector-ref cx slot) key value))))))))

(define (entry cache key absent)
  (let ((value (if (< key (vector-length cache)) (vector-ref cache key) 'unseen)))
    (if (eq? value 'unseen) absent value)))

(define (cached cx slot key absent) (entry (vector-ref cx slot) key absent))

;; A store that is not of identifiers is () or #(key value left right), and the code of a key is the path to its
;; node. Or it is a view, (cache low . high), of the labels from `low` to before `high`.
(define (cache-view cx slot low high)
  (cond ((eq? low high) '())
        (else (vector-set! cx (+ slot 1) '#())
              (cons (vector-ref cx slot) (cons low high)))))

(define (as-tree store absent)
  (if (pair? store)
      (let build ((label 0) (step 1))
        (if (< label (min (cddr store) (vector-length (car store))))
            (vector label
                    (tree-ref store label absent)
                    (build (+ label step) (* step 2))
                    (build (+ label step step) (* step 2)))
            '()))
      store))

(define (tree-ref tree code absent)
  (cond ((null? tree) absent)
        ((pair? tree) (if (and (<= (cadr tree) code) (< code (cddr tree))) (entry (car tree) code absent) absent))
        ((eq? code 0) (vector-ref tree 1))
        (else (tree-ref (vector-ref tree (if (odd? code) 2 3)) (quotient (- code 1) 2) absent))))

(define (tree-set tree code key value absent)
  (let* ((tree (as-tree tree absent))
         (node (if (null? tree) (vector #f absent '() '()) tree))
         (left (vector-ref node 2))
         (right (vector-ref node 3)))
    (cond ((eq? code 0) (vector key value left right))
          ((odd? code)
           (vector (vector-ref node 0) (vector-ref node 1)
                   (tree-set left (quotient (- code 1) 2) key value absent) right))
          (else
           (vector (vector-ref node 0) (vector-ref node 1)
                   left (tree-set right (quotient (- code 1) 2) key value absent))))))

(define (integer-code n) (if (< n 0) (- -1 n n) (+ n n)))
(define (pair-code a b) (+ b (quotient (* (+ a b) (+ a b 1)) 2)))

(define (order-numbers a b)
  (cond ((eqv? a b) 0)
        ((or (nan? a) (< a b)) -1)
        ((or (nan? b) (> a b)) 1)
        ((string<? (number->string a) (number->string b)) -1)
        (else 1)))

;; The backend compares two integers in line, but not an integer with an infinity.
(define-syntax compare
  (syntax-rules ()
    ((_ test a b) (if (and (exact-integer? a) (exact-integer? b)) (test a b) (test (real-order a b) 0)))))

(define (less? a b) (compare < a b))
(define (at-most? a b) (compare <= a b))

;; Negative, zero or positive as `a` is below `b`, equal to it, or neither.
(define (real-order a b)
  (define (side x) (cond ((exact-integer? x) 0) ((= x +inf.0) 1) ((= x -inf.0) -1) (else #f)))
  (let ((x (side a)) (y (side b)))
    (cond ((and x y) (- x y)) ((< a b) -1) ((= a b) 0) (else 1))))

(define (smaller a b) (if (less? b a) b a))
(define (larger a b) (if (less? a b) b a))
(define (arithmetic-join cx a b) (larger a b))

;; Squaring doubles a number's length, so few steps could take any time.
(define (product a b complaint)
  (let ((result (* a b)))
    (if (< -1000000000000000 result 1000000000000000) result (large-product result 65536 complaint))))

(define (large-product result bits complaint)
  (if (or (not (exact-integer? result))
          (< (abs result) 1000000000000000000000000000000000000000000000000000000000000)
          (< (abs result) (expt 2 bits)))
      result
      (error complaint)))

(define (divide a b complaint)
  (cond ((not (and (exact-integer? a) (exact-integer? b))) (real-divide a b))
        ((eq? b 0) (error complaint))
        (else (quotient a b))))

(define (residue a b complaint)
  (cond ((not (and (exact-integer? a) (exact-integer? b))) (real-residue a b))
        ((eq? b 0) (error complaint))
        (else (remainder a b))))

(define (real-divide a b) (/ (inexact a) (inexact b)))

(define (real-residue a b)
  (cond ((or (not (finite? a)) (nan? b) (zero? b)) +nan.0)
        ((infinite? b) (inexact a))
        (else (let* ((x (exact (inexact a))) (y (exact (inexact b))) (left (- x (* y (truncate (/ x y))))))
                (if (zero? left) (* 0.0 (inexact a)) (inexact left))))))
