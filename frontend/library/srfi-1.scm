;;; SRFI 1, lists. As in lists.scm, each procedure recurs down its list, with a clause of its own for one list.
;;; Of the procedures that may reuse their arguments' pairs, only `append!` and `concatenate!` do.

(export
 cons list xcons cons* make-list list-tabulate list-copy circular-list iota
 pair? null? proper-list? circular-list? dotted-list? not-pair? null-list? list=
 car cdr caar cadr cdar cddr caaar caadr cadar caddr cdaar cdadr cddar cdddr caaaar caaadr caadar caaddr
 cadaar cadadr caddar cadddr cdaaar cdaadr cdadar cdaddr cddaar cddadr cdddar cddddr list-ref
 first second third fourth fifth sixth seventh eighth ninth tenth car+cdr
 take drop take-right drop-right take! drop-right! split-at split-at! last last-pair
 length length+ append concatenate reverse append! concatenate! reverse! append-reverse append-reverse!
 zip unzip1 unzip2 unzip3 unzip4 unzip5 count
 map for-each fold unfold pair-fold reduce fold-right unfold-right pair-fold-right reduce-right
 append-map append-map! map! pair-for-each filter-map map-in-order
 filter partition remove filter! partition! remove!
 member memq memv find find-tail any every list-index take-while drop-while take-while! span break span! break!
 delete delete-duplicates delete! delete-duplicates!
 assoc assq assv alist-cons alist-copy alist-delete alist-delete!
 lset<= lset= lset-adjoin lset-union lset-union! lset-intersection lset-intersection!
 lset-difference lset-difference! lset-xor lset-xor! lset-diff+intersection lset-diff+intersection!
 set-car! set-cdr!)

(define (any-ended? lists)
  (and (pair? lists) (or (null-list? (car lists)) (any-ended? (cdr lists)))))

(define (cars-onto lists tail)
  (if (null? lists) tail (cons (caar lists) (cars-onto (cdr lists) tail))))

(define (cdrs lists)
  (if (null? lists) '() (cons (cdar lists) (cdrs (cdr lists)))))

;;; Constructors

(define (xcons tail head) (cons head tail))

(define (cons* item . items)
  (let loop ((item item) (items items))
    (if (null? items) item (cons item (loop (car items) (cdr items))))))

(define (list-tabulate n f)
  (let loop ((i 0))
    (if (< i n) (cons (f i) (loop (+ i 1))) '())))

(define (circular-list . items)
  (if (pair? items) (set-cdr! (last-pair items) items))
  items)

(define iota
  (case-lambda
    ((n) (iota n 0 1))
    ((n start) (iota n start 1))
    ((n start step)
     (if (< n 0) (error "iota: expected a length, got" n))
     (let loop ((i (- n 1)) (done '()))
       (if (< i 0) done (loop (- i 1) (cons (+ start (* i step)) done)))))))

;;; Predicates

(define (proper-list? x) (list? x))

(define (circular-list? x)
  (let loop ((slow x) (fast x))
    (and (pair? fast)
         (pair? (cdr fast))
         (or (eq? (cdr slow) (cddr fast)) (loop (cdr slow) (cddr fast))))))

(define (dotted-list? x) (not (or (list? x) (circular-list? x))))

(define (not-pair? x) (not (pair? x)))

(define (null-list? x)
  (cond ((pair? x) #f)
        ((null? x) #t)
        (else (error "expected a list, but it ends in" x))))

(define (list= same? . lists)
  (neighbours? (lambda (xs ys) (and (= (length xs) (length ys)) (every same? xs ys) #t)) lists))

(define (neighbours? related? items)
  (or (null? items)
      (null? (cdr items))
      (and (related? (car items) (cadr items)) (neighbours? related? (cdr items)))))

;;; Selectors

(define (first items) (car items))
(define (second items) (cadr items))
(define (third items) (caddr items))
(define (fourth items) (cadddr items))
(define (fifth items) (car (cddddr items)))
(define (sixth items) (cadr (cddddr items)))
(define (seventh items) (caddr (cddddr items)))
(define (eighth items) (cadddr (cddddr items)))
(define (ninth items) (fifth (cddddr items)))
(define (tenth items) (sixth (cddddr items)))

(define (car+cdr pair) (values (car pair) (cdr pair)))

(define (take items k)
  (cond ((= k 0) '())
        ((and (pair? items) (> k 0)) (cons (car items) (take (cdr items) (- k 1))))
        (else (error "take: the count is out of range by" k))))

(define (drop items k) (list-tail items k))

(define (take-right items k)
  (let loop ((behind items) (ahead (drop items k)))
    (if (pair? ahead) (loop (cdr behind) (cdr ahead)) behind)))

(define (drop-right items k)
  (let loop ((behind items) (ahead (drop items k)))
    (if (pair? ahead) (cons (car behind) (loop (cdr behind) (cdr ahead))) '())))

(define (split-at items k) (values (take items k) (drop items k)))

(define (last items) (car (last-pair items)))

(define (last-pair items)
  (if (pair? (cdr items)) (last-pair (cdr items)) items))

;;; Miscellany

(define (length+ items) (and (not (circular-list? items)) (length items)))

(define (concatenate lists) (apply append lists))

(define (append! . lists) (concatenate! lists))

(define (concatenate! lists)
  (reduce-right (lambda (front back)
                  (cond ((null-list? front) back)
                        (else (set-cdr! (last-pair front) back) front)))
                '()
                lists))

(define (append-reverse items tail)
  (if (null-list? items) tail (append-reverse (cdr items) (cons (car items) tail))))

(define (zip items . others) (apply map list items others))

(define (unzip1 rows) (map car rows))
(define (unzip2 rows) (values (map car rows) (map cadr rows)))
(define (unzip3 rows) (values (map car rows) (map cadr rows) (map caddr rows)))
(define (unzip4 rows) (values (map car rows) (map cadr rows) (map caddr rows) (map cadddr rows)))
(define (unzip5 rows)
  (values (map car rows) (map cadr rows) (map caddr rows) (map cadddr rows) (map fifth rows)))

(define count
  (case-lambda
    ((keep? items)
     (let loop ((items items) (n 0))
       (if (null-list? items) n (loop (cdr items) (if (keep? (car items)) (+ n 1) n)))))
    ((keep? . lists) (count (lambda (row) (apply keep? row)) (apply zip lists)))))

;;; Folds and maps

(define fold
  (case-lambda
    ((f result items)
     (if (null-list? items) result (fold f (f (car items) result) (cdr items))))
    ((f result xs ys)
     (if (or (null-list? xs) (null-list? ys))
         result
         (fold f (f (car xs) (car ys) result) (cdr xs) (cdr ys))))
    ((f result items . others)
     (let loop ((result result) (lists (cons items others)))
       (if (any-ended? lists) result (loop (apply f (cars-onto lists (list result))) (cdrs lists)))))))

(define fold-right
  (case-lambda
    ((f result items)
     (if (null-list? items) result (f (car items) (fold-right f result (cdr items)))))
    ((f result items . others)
     (let loop ((lists (cons items others)))
       (if (any-ended? lists) result (apply f (cars-onto lists (list (loop (cdrs lists))))))))))

(define (pair-fold f result items . others)
  (let loop ((result result) (lists (cons items others)))
    (if (any-ended? lists)
        result
        (let ((tails (cdrs lists)))
          (loop (apply f (append lists (list result))) tails)))))

(define (pair-fold-right f result items . others)
  (let loop ((lists (cons items others)))
    (if (any-ended? lists) result (apply f (append lists (list (loop (cdrs lists))))))))

(define (reduce f identity items)
  (if (null-list? items) identity (fold f (car items) (cdr items))))

(define (reduce-right f identity items)
  (cond ((null-list? items) identity)
        ((null-list? (cdr items)) (car items))
        (else (f (car items) (reduce-right f identity (cdr items))))))

(define unfold
  (case-lambda
    ((stop? f next seed) (unfold stop? f next seed (lambda (seed) '())))
    ((stop? f next seed tail)
     (if (stop? seed) (tail seed) (cons (f seed) (unfold stop? f next (next seed) tail))))))

(define unfold-right
  (case-lambda
    ((stop? f next seed) (unfold-right stop? f next seed '()))
    ((stop? f next seed tail)
     (if (stop? seed)
         tail
         (let ((item (f seed)))
           (unfold-right stop? f next (next seed) (cons item tail)))))))

(define append-map
  (case-lambda
    ((f items)
     (cond ((null-list? items) '())
           ((null-list? (cdr items)) (f (car items)))
           (else (append (f (car items)) (append-map f (cdr items))))))
    ((f . lists) (concatenate (apply map f lists)))))

(define (map-in-order f . lists) (apply map f lists))

(define (pair-for-each f items . others)
  (let loop ((lists (cons items others)))
    (unless (any-ended? lists)
      (let ((tails (cdrs lists)))
        (apply f lists)
        (loop tails)))))

(define filter-map
  (case-lambda
    ((f items)
     (cond ((null-list? items) '())
           ((f (car items)) => (lambda (item) (cons item (filter-map f (cdr items)))))
           (else (filter-map f (cdr items)))))
    ((f . lists) (filter-map (lambda (row) (apply f row)) (apply zip lists)))))

;;; Filters and searches

(define (filter keep? items)
  (cond ((null-list? items) '())
        ((keep? (car items)) (cons (car items) (filter keep? (cdr items))))
        (else (filter keep? (cdr items)))))

(define (remove drop? items) (filter (lambda (item) (not (drop? item))) items))

(define (partition keep? items)
  (let loop ((items items) (in '()) (out '()))
    (cond ((null-list? items) (values (reverse in) (reverse out)))
          ((keep? (car items)) (loop (cdr items) (cons (car items) in) out))
          (else (loop (cdr items) in (cons (car items) out))))))

(define (find found? items)
  (cond ((null-list? items) #f)
        ((found? (car items)) (car items))
        (else (find found? (cdr items)))))

(define (find-tail found? items)
  (cond ((null-list? items) #f)
        ((found? (car items)) items)
        (else (find-tail found? (cdr items)))))

(define (take-while keep? items)
  (if (and (not (null-list? items)) (keep? (car items)))
      (cons (car items) (take-while keep? (cdr items)))
      '()))

(define (drop-while drop? items)
  (if (and (not (null-list? items)) (drop? (car items)))
      (drop-while drop? (cdr items))
      items))

(define (span keep? items)
  (let loop ((items items) (front '()))
    (if (and (not (null-list? items)) (keep? (car items)))
        (loop (cdr items) (cons (car items) front))
        (values (reverse front) items))))

(define (break stop? items) (span (lambda (item) (not (stop? item))) items))

;; `any` and `every` differ in the connective alone. Their last call of the test is a tail call.
(define-syntax quantifier
  (syntax-rules ()
    ((_ connective)
     (case-lambda
       ((test items)
        (if (null-list? items)
            (connective)
            (let loop ((item (car items)) (rest (cdr items)))
              (if (null-list? rest) (test item) (connective (test item) (loop (car rest) (cdr rest)))))))
       ((test items . others)
        (if (any-ended? (cons items others))
            (connective)
            (let loop ((lists (cons items others)))
              (let ((row (cars-onto lists '())) (tails (cdrs lists)))
                (if (any-ended? tails) (apply test row) (connective (apply test row) (loop tails)))))))))))

(define any (quantifier or))

(define every (quantifier and))

(define list-index
  (case-lambda
    ((found? items)
     (let loop ((items items) (i 0))
       (cond ((null-list? items) #f)
             ((found? (car items)) i)
             (else (loop (cdr items) (+ i 1))))))
    ((found? items . others)
     (let loop ((lists (cons items others)) (i 0))
       (cond ((any-ended? lists) #f)
             ((apply found? (cars-onto lists '())) i)
             (else (loop (cdrs lists) (+ i 1))))))))

;;; Deletion and association lists

(define delete
  (case-lambda
    ((x items) (delete x items equal?))
    ((x items same?) (remove (lambda (item) (same? x item)) items))))

(define delete-duplicates
  (case-lambda
    ((items) (delete-duplicates items equal?))
    ((items same?) (reverse (fold (lambda (item kept) (adjoin same? item kept)) '() items)))))

(define (alist-cons key value entries) (cons (cons key value) entries))

(define (alist-copy entries)
  (map (lambda (entry) (if (pair? entry) (cons (car entry) (cdr entry)) entry)) entries))

(define alist-delete
  (case-lambda
    ((key entries) (alist-delete key entries equal?))
    ((key entries same?) (remove (lambda (entry) (same? key (car entry))) entries))))

;;; Lists as sets

(define (adjoin same? x set)
  (if (any (lambda (item) (same? item x)) set) set (cons x set)))

(define (subset? same? xs ys)
  (and (every (lambda (x) (member x ys same?)) xs) #t))

(define (lset<= same? . sets)
  (neighbours? (lambda (xs ys) (subset? same? xs ys)) sets))

(define (lset= same? . sets)
  (neighbours? (lambda (xs ys) (and (subset? same? xs ys) (subset? (lambda (y x) (same? x y)) ys xs))) sets))

(define (lset-adjoin same? set . items)
  (fold (lambda (item set) (adjoin same? item set)) set items))

(define (lset-union same? . sets)
  (reduce (lambda (set union) (if (null? union) set (apply lset-adjoin same? union set))) '() sets))

(define (lset-intersection same? set . others)
  (filter (lambda (x) (every (lambda (other) (member x other same?)) others)) set))

(define (lset-difference same? set . others)
  (remove (lambda (x) (any (lambda (other) (member x other same?)) others)) set))

(define (lset-diff+intersection same? set . others)
  (partition (lambda (x) (not (any (lambda (other) (member x other same?)) others))) set))

(define (lset-xor same? . sets)
  (reduce (lambda (ys xs) (append (lset-difference same? xs ys) (lset-difference same? ys xs))) '() sets))

;;; The procedures that are allowed to reuse their arguments' pairs.

(define (take! items k) (take items k))
(define (drop-right! items k) (drop-right items k))
(define (split-at! items k) (split-at items k))
(define (reverse! items) (reverse items))
(define (append-reverse! items tail) (append-reverse items tail))
(define (append-map! f . lists) (apply append-map f lists))
(define (map! f . lists) (apply map f lists))
(define (filter! keep? items) (filter keep? items))
(define (partition! keep? items) (partition keep? items))
(define (remove! drop? items) (remove drop? items))
(define (take-while! keep? items) (take-while keep? items))
(define (span! keep? items) (span keep? items))
(define (break! stop? items) (break stop? items))
(define (delete! . arguments) (apply delete arguments))
(define (delete-duplicates! . arguments) (apply delete-duplicates arguments))
(define (alist-delete! . arguments) (apply alist-delete arguments))
(define (lset-union! . arguments) (apply lset-union arguments))
(define (lset-intersection! . arguments) (apply lset-intersection arguments))
(define (lset-difference! . arguments) (apply lset-difference arguments))
(define (lset-xor! . arguments) (apply lset-xor arguments))
(define (lset-diff+intersection! . arguments) (apply lset-diff+intersection arguments))
