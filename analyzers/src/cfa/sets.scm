;;; Sets of abstract values. They never change, and a union is one of its operands wherever that will do.
;;;
;;; A set is a pair of its procedures and its sites. The sites are a list of numbers in descending order, and a
;;; set that would have more of them than the limit has the pool in their place. A few procedures are such a list
;;; too, of labels. More are a group: equal groups are shared, and their unions are remembered.

(define pool-site 0)
(define pool (list pool-site))

(define (pool? sites) (eq? sites pool))

(define (set-procedures set) (car set))
(define (set-sites set) (cdr set))

;; These take #f for the empty set.
(define (all-procedures set) (if set (set-procedures set) '()))
(define (all-sites set) (if set (set-sites set) '()))

(define-record-type group
  (make-group labels hash base own visited notes unions)
  group?
  (labels group-labels)
  (hash group-hash)
  ;; The group that it grew from, or #f, and the labels that are not in that.
  (base group-base)
  (own group-own)
  ;; When its procedures were last walked.
  (visited group-visited set-group-visited!)
  (notes group-notes set-group-notes!)
  ;; Pairs of other procedures and the union with them, the latest first.
  (unions group-unions set-group-unions!))

(define (labels-of procedures)
  (if (group? procedures) (group-labels procedures) procedures))

;; A hash table of groups.
(define-record-type groups
  (groups-of room buckets)
  groups?
  ;; How many more it takes before it grows.
  (room groups-room set-groups-room!)
  (buckets groups-buckets set-groups-buckets!))

(define (make-groups)
  (groups-of 7 (vector '() '() '() '() '() '() '())))

;; The procedures with these labels, which often end in those of `like`. That part is not hashed again.
(define (procedures-of groups labels like)
  (cond ((at-most? labels 3) labels)
        ((group? like) (intern groups labels (sum-squares labels (group-labels like) (group-hash like) 0) like))
        (else (intern groups labels (sum-squares labels '() 0 0) #f))))

(define (intern groups labels hash base)
  (let* ((buckets (groups-buckets groups))
         (index (remainder hash (vector-length buckets))))
    (let search ((bucket (vector-ref buckets index)))
      (cond ((null? bucket)
             (let* ((own (if base (without labels (group-labels base)) labels))
                    (group (make-group labels hash base own #f '() '())))
               (vector-set! buckets index (cons group (vector-ref buckets index)))
               (set-groups-room! groups (- (groups-room groups) 1))
               (when (eq? (groups-room groups) 0)
                 (rehash! groups))
               group))
            ((and (eq? (group-hash (car bucket)) hash) (same? (group-labels (car bucket)) labels))
             (car bucket))
            (else (search (cdr bucket)))))))

(define (rehash! groups)
  (let* ((old (groups-buckets groups))
         (size (+ (* 6 (vector-length old)) 1))
         (new (make-vector size '())))
    (do ((i 0 (+ i 1))) ((= i (vector-length old)))
      (do ((bucket (vector-ref old i) (cdr bucket))) ((null? bucket))
        (let ((index (remainder (group-hash (car bucket)) size)))
          (vector-set! new index (cons (car bucket) (vector-ref new index))))))
    (set-groups-room! groups size)
    (set-groups-buckets! groups new)))

(define (sum-squares numbers tail tail-sum sum)
  (cond ((eq? numbers tail) (+ sum tail-sum))
        ((pair? numbers)
         (sum-squares (cdr numbers) tail tail-sum (+ sum (* (car numbers) (+ (car numbers) 1)))))
        (else sum)))

(define (same? a b)
  (or (eq? a b)
      (and (pair? a) (pair? b) (eq? (car a) (car b)) (same? (cdr a) (cdr b)))))

(define (union groups limit a b)
  (let ((procedures (let ((first (set-procedures a)) (second (set-procedures b)))
                      (if (or (null? second) (eq? first second))
                          first
                          (merge-procedures groups first second))))
        (sites (merge-sites (set-sites a) (set-sites b) limit)))
    (cond ((and (eq? procedures (set-procedures a)) (eq? sites (set-sites a))) a)
          ((and (eq? procedures (set-procedures b)) (eq? sites (set-sites b))) b)
          (else (cons procedures sites)))))

(define (merge-procedures groups a b)
  (cond ((null? a) b)
        ((group? a) (remembered-union groups a b))
        ((group? b) (remembered-union groups b a))
        (else (procedures-of groups (merge a b) #f))))

;; How many of a group's unions are searched.
(define remembered 8)

(define (remembered-union groups group other)
  (let search ((unions (group-unions group)) (left remembered))
    (cond ((or (null? unions) (eq? left 0))
           (let* ((labels (merge (group-labels group) (labels-of other)))
                  (result (cond ((eq? labels (group-labels group)) group)
                                ((eq? labels (labels-of other)) other)
                                (else (procedures-of groups labels group)))))
             (set-group-unions! group (cons (cons other result) (group-unions group)))
             result))
          ((eq? (caar unions) other) (cdar unions))
          (else (search (cdr unions) (- left 1))))))

(define (merge-sites a b limit)
  (cond ((pool? b) b)
        ((or (pool? a) (covers? a b)) a)
        (else (let ((both (merge a b)))
                (if (or (eq? both b) (at-most? both limit)) both pool)))))

;; Whether `a` has all that `b` does.
(define (covers? a b)
  (cond ((or (eq? a b) (null? b)) #t)
        ((null? a) #f)
        ((eq? (car a) (car b)) (covers? (cdr a) (cdr b)))
        (else (and (> (car a) (car b)) (covers? (cdr a) b)))))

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

;; The members of `a` that are not in `b`, all of whose members it has.
(define (without a b)
  (cond ((eq? a b) '())
        ((null? b) a)
        ((eq? (car a) (car b)) (without (cdr a) (cdr b)))
        (else (cons (car a) (without (cdr a) b)))))
