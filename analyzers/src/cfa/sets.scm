;;; Sets of abstract values. They never change, equal ones are shared, and unions are remembered, so most
;;; joins take constant time.
;;;
;;; A set is two lists of numbers in descending order: the labels of procedures, and sites. A set that would
;;; have more sites than the limit has the pool in their place.

(define pool-site 0)

(define (pool? sites)
  (and (pair? sites) (eq? (car sites) pool-site)))

(define-record-type set
  (make-set procedures sites number weight visited pooled? notes unions)
  set?
  (procedures set-procedures)
  (sites set-sites)
  (number set-number)
  ;; The part of its hash that the procedures give, or #f if it is not interned.
  (weight set-weight)
  ;; When its procedures were last walked.
  (visited set-visited set-set-visited!)
  (pooled? set-pooled? set-set-pooled!)
  (notes set-notes set-set-notes!)
  ;; Pairs of an older set and the union with it, the latest first.
  (unions set-unions set-set-unions!))

;; These take #f for the empty set.
(define (all-procedures set) (if set (set-procedures set) '()))
(define (all-sites set) (if set (set-sites set) '()))
(define (new-sites old new) (difference (set-sites new) (all-sites old)))

(define-record-type sets
  (sets-of count limit room buckets)
  sets?
  (count sets-count set-sets-count!)
  (limit sets-limit)
  ;; How many more sets the tables take before they grow.
  (room sets-room set-sets-room!)
  (buckets sets-buckets set-sets-buckets!))

;; Sets are numbered from `first` on.
(define (make-sets first limit)
  (sets-of first limit 31 (make-vector 31 '()) ))

(define (new-set sets procedures sites weight)
  (let ((number (sets-count sets)))
    (set-sets-count! sets (+ number 1))
    (make-set procedures sites number weight #f #f '() '())))

(define (bucket-of buckets weight sites)
  (remainder (+ weight (* 7 (sum-squares sites '() 0 0))) (vector-length buckets)))

;; The set with these members. Its procedures often end in those of `like`, which are then not hashed again.
(define (intern sets procedures sites like)
  (let* ((buckets (sets-buckets sets))
         (weight (if (and like (set-weight like))
                     (sum-squares procedures (set-procedures like) (set-weight like) 0)
                     (sum-squares procedures '() 0 0)))
         (index (bucket-of buckets weight sites)))
    (let search ((bucket (vector-ref buckets index)))
      (cond ((null? bucket)
             (let ((set (new-set sets procedures sites weight)))
               (vector-set! buckets index (cons set (vector-ref buckets index)))
               (set-sets-room! sets (- (sets-room sets) 1))
               (when (eq? (sets-room sets) 0)
                 (grow! sets))
               set))
            ((and (eq? (set-weight (car bucket)) weight)
                  (same? (set-sites (car bucket)) sites)
                  (same? (set-procedures (car bucket)) procedures))
             (car bucket))
            (else (search (cdr bucket)))))))

(define (grow! sets)
  (let* ((old (sets-buckets sets))
         (size (+ (* 6 (vector-length old)) 1))
         (new (make-vector size '())))
    (do ((i 0 (+ i 1))) ((= i (vector-length old)))
      (do ((bucket (vector-ref old i) (cdr bucket))) ((null? bucket))
        (let ((index (bucket-of new (set-weight (car bucket)) (set-sites (car bucket)))))
          (vector-set! new index (cons (car bucket) (vector-ref new index))))))
    (set-sets-room! sets size)
    (set-sets-buckets! sets new)))

(define (sum-squares numbers tail tail-sum sum)
  (cond ((eq? numbers tail) (+ sum tail-sum))
        ((pair? numbers)
         (sum-squares (cdr numbers) tail tail-sum (+ sum (* (car numbers) (+ (car numbers) 1)))))
        (else sum)))

(define (same? a b)
  (or (eq? a b)
      (and (pair? a) (pair? b) (eq? (car a) (car b)) (same? (cdr a) (cdr b)))))

(define (union sets a b)
  (if (< (set-number a) (set-number b))
      (remembered-union sets b a)
      (remembered-union sets a b)))

;; How many of a set's unions are searched.
(define remembered 8)

(define (remembered-union sets younger older)
  (let search ((unions (set-unions younger)) (left remembered))
    (cond ((or (null? unions) (eq? left 0))
           (let ((result (compute-union sets younger older)))
             (set-set-unions! younger (cons (cons older result) (set-unions younger)))
             result))
          ((eq? (caar unions) older) (cdar unions))
          (else (search (cdr unions) (- left 1))))))

(define (compute-union sets a b)
  (let ((procedures (merge (set-procedures a) (set-procedures b)))
        (sites (merge-sites (set-sites a) (set-sites b) (sets-limit sets))))
    (cond ((and (eq? procedures (set-procedures a)) (eq? sites (set-sites a))) a)
          ((and (eq? procedures (set-procedures b)) (eq? sites (set-sites b))) b)
          (else (intern sets procedures sites (if (set-weight a) a b))))))

(define (merge-sites a b limit)
  (cond ((pool? a) a)
        ((pool? b) b)
        (else (let ((both (merge a b)))
                (if (or (eq? both a) (eq? both b) (at-most? both limit))
                    both
                    (list pool-site))))))

(define (at-most? items count)
  (or (null? items) (and (> count 0) (at-most? (cdr items) (- count 1)))))

;; One of the two itself, if the other adds nothing.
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
