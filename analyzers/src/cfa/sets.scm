;;; Sets of abstract values. They never change, equal ones are shared, and unions are remembered, so most
;;; joins take constant time.
;;;
;;; A set is two lists of numbers in descending order: the labels of procedures, and sites. A set that would
;;; have more sites than the limit has the pool in their place.

(define pool-site 0)

(define (pool? sites)
  (and (pair? sites) (eq? (car sites) pool-site)))

(define-record-type set
  (make-set number procedures sites visited pooled?)
  set?
  (number set-number)
  (procedures set-procedures)
  (sites set-sites)
  ;; When its procedures were last walked.
  (visited set-visited set-set-visited!)
  (pooled? set-pooled? set-set-pooled!))

(define-record-type sets
  (sets-of empty count limit buckets unions)
  sets?
  (empty sets-empty)
  (count sets-count set-sets-count!)
  (limit sets-limit)
  (buckets sets-buckets)
  ;; A cache: a key made of two sets' numbers, then their union.
  (unions sets-unions))

(define (make-sets size limit)
  (let ((slots (+ (* 2 (quotient size 4)) 1)))
    (sets-of (make-set 0 '() '() 0 #t) 1 limit (make-vector slots '()) (make-vector (* 2 slots) 0))))

(define (new-set sets procedures sites)
  (let ((number (sets-count sets)))
    (set-sets-count! sets (+ number 1))
    (make-set number procedures sites 0 #f)))

(define (intern sets procedures sites)
  (let* ((buckets (sets-buckets sets))
         (index (remainder (sum-squares procedures (* 7 (sum-squares sites 0))) (vector-length buckets))))
    (let search ((bucket (vector-ref buckets index)))
      (cond ((null? bucket)
             (let ((set (new-set sets procedures sites)))
               (vector-set! buckets index (cons set (vector-ref buckets index)))
               set))
            ((and (same? (set-procedures (car bucket)) procedures) (same? (set-sites (car bucket)) sites))
             (car bucket))
            (else (search (cdr bucket)))))))

(define (sum-squares numbers sum)
  (if (pair? numbers)
      (sum-squares (cdr numbers) (+ sum (* (car numbers) (+ (car numbers) 1))))
      sum))

(define (same? a b)
  (or (eq? a b)
      (and (pair? a) (pair? b) (eq? (car a) (car b)) (same? (cdr a) (cdr b)))))

;; `a` itself, if `b` adds nothing.
(define (union sets a b)
  (let* ((key (+ (* (set-number a) 1000000007) (set-number b)))
         (unions (sets-unions sets))
         (index (* 2 (remainder key (vector-length (sets-buckets sets))))))
    (if (eq? (vector-ref unions index) key)
        (vector-ref unions (+ index 1))
        (let ((result (compute-union sets a b)))
          (vector-set! unions index key)
          (vector-set! unions (+ index 1) result)
          result))))

(define (compute-union sets a b)
  (let ((procedures (merge (set-procedures a) (set-procedures b)))
        (sites (merge-sites (set-sites a) (set-sites b) (sets-limit sets))))
    (cond ((and (eq? procedures (set-procedures a)) (eq? sites (set-sites a))) a)
          ((and (eq? procedures (set-procedures b)) (eq? sites (set-sites b))) b)
          (else (intern sets procedures sites)))))

(define (merge-sites a b limit)
  (cond ((pool? a) a)
        ((pool? b) b)
        (else (let ((both (merge a b)))
                (if (or (eq? both a) (eq? both b) (<= (length both) limit))
                    both
                    (list pool-site))))))

;; `a` itself, if `b` adds nothing.
(define (merge a b)
  (cond ((or (eq? a b) (null? b)) a)
        ((null? a) b)
        ((> (car a) (car b))
         (let ((tail (merge (cdr a) b)))
           (if (eq? tail (cdr a)) a (cons (car a) tail))))
        ((< (car a) (car b))
         (let ((tail (merge a (cdr b))))
           (if (eq? tail (cdr b)) b (cons (car b) tail))))
        (else
         (let ((tail (merge (cdr a) (cdr b))))
           (cond ((eq? tail (cdr a)) a)
                 ((eq? tail (cdr b)) b)
                 (else (cons (car a) tail)))))))

(define (difference a b)
  (cond ((or (eq? a b) (null? a)) '())
        ((null? b) a)
        ((> (car a) (car b)) (cons (car a) (difference (cdr a) b)))
        ((< (car a) (car b)) (difference a (cdr b)))
        (else (difference (cdr a) (cdr b)))))
